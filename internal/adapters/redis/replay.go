package redis

import (
	"bytes"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/adapters/redis/catalog"
	"github.com/portside-db/portside/internal/adapters/redis/shards"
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

// Replay implements protocol.Replayer. It has the shards run the op's commands on
// copies of the images, so that Portside need not know what any of them does.
func (s *Store) Replay(op *protocol.Op, newest []byte, images [][][]byte, done func([]byte, bool)) bool {
	now := s.uptime()
	parts, oldest, ok := oldestImages(op, images, now)
	answers, blocks := make([][]byte, len(parts)), make([][][]byte, len(parts))
	open := 0
	for i := 0; ok && i < len(parts); i++ {
		var reply []byte
		p := &parts[i]
		own := oldest[p.firstKey:][:p.keyCount]
		reply, newest = resp.Cut(newest)
		if answers[i], ok = appendPatched(nil, p.name(), reply, own, now); !ok {
			blocks[i] = s.replayBlock(p, own)
			ok, open = blocks[i] != nil, open+1
		}
	}
	if !ok || open == 0 {
		return false
	}
	for i, commands := range blocks {
		if commands == nil {
			continue
		}
		c := newCall(len(commands), func(r protocol.Result) {
			answer, good := answerOnCopies(resp.Items(append(resp.AppendHeader(nil, '*', len(commands)), r.Body...)))
			answers[i], ok = answer, ok && good && r.Status == protocol.OK
			if open--; open == 0 {
				done(bytes.Join(answers, nil), ok)
			}
		})
		for tag, command := range commands {
			s.out.add(parts[i].shard, parts[i].flags|inBlock, shards.Step{Command: command, To: c, Tag: tag})
		}
		s.out.flush(s.set, false)
	}
	return true
}

// replayBlock returns nil if the command's answer on copies could differ from that
// on the keys themselves. A key without an image may have changed since it was read.
func (s *Store) replayBlock(p *part, images []image) [][]byte {
	var scanner resp.CommandScanner
	if n, _ := scanner.Scan(p.command); n != len(p.command) || s.usable(p.shard) != nil ||
		slices.ContainsFunc(images, func(im image) bool { return im == nil || im.kind() == kindOther }) {
		return nil
	}
	args, _ := resp.Args(nil, p.command)
	if len(args) == 0 {
		return nil
	}
	cmd, found := s.cfg.Commands.catalog.Find(args)
	if !found || cmd.Script || !cmd.ReadOnly {
		return nil
	}
	// These tell of more than the value.
	if name, _, _ := strings.Cut(cmd.Name, "|"); slices.Contains([]string{"object", "memory", "expiretime", "pexpiretime"}, name) {
		return nil
	}
	keys, err := appendKeys(nil, cmd, args)
	if err != nil || len(keys) != len(images) {
		return nil
	}
	return onCopies(s.cfg.Layout, p.shard, args, keys, images)
}
