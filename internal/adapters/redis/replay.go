package redis

import (
	"bytes"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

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
