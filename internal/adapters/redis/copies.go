package redis

import (
	"bytes"
	"slices"

	"github.com/portside-db/portside/internal/adapters/redis/catalog"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// onCopies returns the commands of a block that runs args on scratch keys, which hold the images.
func onCopies(l *Layout, shard int, args [][]byte, keys []catalog.Key, images []image) (commands [][]byte) {
	args, remove := slices.Clone(args), words("DEL")
	for i, key := range keys {
		scratch := l.scratch(shard, i)
		args[key.Arg], remove = scratch, append(remove, scratch)
		switch images[i].kind() {
		case kindString:
			commands = append(commands, resp.AppendCommand(nil, []byte("SET"), scratch, images[i].value()))
		case kindDump:
			commands = append(commands, resp.AppendCommand(nil, []byte("RESTORE"), scratch, []byte("0"), images[i].value()))
		}
	}
	return append(commands, resp.AppendCommand(nil, args...), resp.AppendCommand(nil, remove...))
}

// answerOnCopies picks the answer out of the replies to onCopies. It reports false
// if a copy failed, or if the answer names one.
func answerOnCopies(replies [][]byte) ([]byte, bool) {
	at := len(replies) - 2
	if at < 0 || !resp.Is(replies[at+1], ':') || slices.ContainsFunc(replies[:at], func(r []byte) bool { return resp.Is(r, '-') }) {
		return nil, false
	}
	return replies[at], !bytes.Contains(replies[at], []byte(scratchPrefix))
}

// Continue returns the pieces of the command's next step, or nil if it has none.
//
// A read over several shards has fetched its values at one stamp. One shard now
// runs it on copies, so that the answer is the store's own.
func (p *Planner) Continue(plan *Plan, v resp.Version, pieces []protocol.Piece) []protocol.Piece {
	if plan.shape != lend {
		return nil
	}
	dumps := inOrder(plan.positions, pieces)
	if dumps == nil || slices.ContainsFunc(dumps, func(reply []byte) bool { return resp.Is(reply, '-') }) {
		return nil
	}
	images := make([]image, len(dumps))
	for i, reply := range dumps {
		images[i] = newImage(kindAbsent, nil)
		if dump, exists := resp.Bulk(reply); exists {
			images[i] = newImage(kindDump, dump)
		}
	}
	shard := p.layout.shardOf(plan.kept.args[plan.kept.keys[0].Arg])
	var body []byte
	for _, command := range onCopies(p.layout, shard, plan.kept.args, plan.kept.keys, images) {
		body = appendPart(body, roleCommand.with(inVersion(v)|inBlock), shard, command)
	}
	plan.shape = borrow
	return []protocol.Piece{{Owner: p.owner(shard), Op: protocol.Op{Body: body}}}
}
