package redis

import (
	"bytes"
	"slices"
	"testing"

	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/slot"
)

func fields(line string) [][]byte { return bytes.Split([]byte(line), []byte(" ")) }

func newPlanner(layout *Layout, commands *Commands, ownerOf []int) *Planner {
	p := NewPlanner(layout, commands)
	p.Adopt(ownerOf)
	return p
}

func plannerFor(ownerOf ...int) *Planner {
	return newPlanner(&Layout{Endpoints: make([]Endpoint, len(ownerOf))}, &Commands{}, ownerOf)
}

func FuzzSplitSendsEachKeyOnceToItsShard(f *testing.F) {
	for _, line := range []string{
		"GET a", "MGET a b c a {a}x ", "EXISTS a b a", "DEL a b c d", "MSET a 1 b 2 c 3 a 4",
		"MSETNX a 1 b 2 c 3", "MSETNX a 1 {a}b 2", "TOUCH a b", "MSET a",
	} {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		ownerOf, args := []int{1, 0, 1, 2}, fields(line)
		_, txn, err := plannerFor(ownerOf...).Split(args, resp.V2)
		pieces := txn.Pieces
		if err != nil {
			return
		}
		cmd := splitters[string(args[0])]
		var want, got []string
		for i := 1; i < len(args); i += cmd.argsPerKey() {
			want = append(want, string(args[i]))
		}
		if cmd.shape == whole {
			want = want[:1]
		}
		for i, piece := range pieces {
			parts, err := appendParts(nil, &piece.Op, roleCommand)
			if err != nil || piece.Op.Write != cmd.write || i > 0 && piece.Owner <= pieces[i-1].Owner {
				t.Fatalf("piece %d is %+v: %v", i, piece, err)
			}
			for _, p := range parts {
				if n, err := new(resp.CommandScanner).Scan(p.command); n != len(p.command) || ownerOf[p.shard] != piece.Owner {
					t.Fatalf("owner %d got %q for shard %d: %v", piece.Owner, p.command, p.shard, err)
				}
				sent, _ := resp.Args(nil, p.command)
				for j, key := range piece.Op.Keys[p.firstKey:][:p.keyCount] {
					if !bytes.Equal(key, sent[1+j*cmd.argsPerKey()]) || slot.Shard(key, len(ownerOf)) != p.shard {
						t.Fatalf("key %q went to shard %d as %q", key, p.shard, sent)
					}
					got = append(got, string(key))
				}
			}
		}
		slices.Sort(got)
		if slices.Sort(want); !slices.Equal(got, want) {
			t.Errorf("the pieces have the keys %q, want %q", got, want)
		}
	})
}

func FuzzPatchWithoutImagesChangesNothing(f *testing.F) {
	for line, newest := range map[string]string{
		"GET a": "$1\r\nx\r\n", "MGET a b": "*2\r\n$-1\r\n$0\r\n\r\n", "EXISTS a b": ":1\r\n:0\r\n",
		"TTL a": "-ERR no\r\n", "MGET b a": "+OK\r\n", "MGET a a": "*1\r\n$-1\r\n",
	} {
		_, pieces, _ := plannerFor(0).split(fields(line), resp.V2)
		f.Add(pieces[0].Op.Body, uint8(len(pieces[0].Op.Keys)), []byte(newest), uint8(1))
	}
	store := &Store{cfg: StoreConfig{Loop: new(loop.Loop)}}
	f.Fuzz(func(t *testing.T, body []byte, keyCount uint8, newest []byte, kind uint8) {
		op, images := &protocol.Op{Keys: make([][]byte, keyCount), Body: body}, make([][][]byte, keyCount)
		if got, ok := store.Patch(op, newest, images); ok && !bytes.HasPrefix(newest, got) {
			t.Fatalf("%q became %q", newest, got)
		}
		for i := 0; i < len(images); i += 2 {
			images[i] = [][]byte{append([]byte{kind % 3}, "\x00\x00\x00\x00\x00\x00\x00\x00old"...)}
		}
		got, ok := store.Patch(op, newest, images)
		if parts, _ := appendParts(nil, op, roleCommand); ok {
			for range parts {
				var reply []byte
				if reply, got = resp.Cut(got); len(reply) == 0 {
					t.Fatalf("patching %q left a part without a reply", newest)
				}
			}
		}
	})
}
