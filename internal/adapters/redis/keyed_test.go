package redis

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/catalog"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/slot"
	"github.com/portside-db/portside/internal/testserver"
)

// catalogPlanners returns planners for four shards and for a cluster, which know a real server's commands.
func catalogPlanners(t testing.TB) (standalone, cluster *Planner) {
	commands := &Commands{layout: &Layout{Endpoints: []Endpoint{{Addr: testserver.Redis(t).Addr}}}, timeout: time.Minute}
	var err error
	if commands.catalog, err = commands.fetch(t.Context()); err != nil {
		t.Fatal(err)
	}
	ownerOfSlot := make([]int, slot.Count)
	for s := range ownerOfSlot {
		ownerOfSlot[s] = s % 3
	}
	return newPlanner(&Layout{Endpoints: make([]Endpoint, 4)}, commands, []int{1, 0, 1, 2}), newPlanner(&Layout{Cluster: true}, commands, ownerOfSlot)
}

func TestOptionsAreReadAsRedisReadsThem(t *testing.T) {
	p, _ := catalogPlanners(t)
	for line, want := range map[string]string{
		"SORT a STORE\x00 " + ledgerKey:                           errReserved.Error(),
		"SORT a LIMIT\x00 0 by STORE " + ledgerKey:                errReserved.Error(),
		"GEORADIUS a 0 0 1 km STORE\x00 " + ledgerKey:             errReserved.Error(),
		"GEORADIUS a 0 0 1 km STOREDIST store STORE " + ledgerKey: errReserved.Error(),
		"COPY a {a}b DB\x00 1":                                    errOtherDatabase.Error(),
		"SORT a GET\x00 w_*":                                      "BY or GET pattern",
		"SORT a BY\x00 w_*":                                       "BY or GET pattern",
	} {
		if _, _, err := p.Split(fields(line), resp.V2); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", line, err, want)
		}
	}
}

// A cluster reads such a number loosely, finds keys of another slot, and refuses the
// whole block at EXEC, which for a transaction is after its commit.
func TestAClusterIsSentNoMalformedNumberOfKeys(t *testing.T) {
	_, p := catalogPlanners(t)
	for _, line := range []string{"EVAL s 1x a", "EVAL s +1 a", "LMPOP 4294967297 a LEFT", "BLMPOP 0 02 a b LEFT"} {
		if err := p.Queue(&Block{}, fields(line), resp.V2); !errors.Is(err, errMiscounted) {
			t.Errorf("%q gives %v", line, err)
		}
	}
}

func TestTheOptionsOfXReadAreNotRepeatedWithoutBound(t *testing.T) {
	p, _ := catalogPlanners(t)
	line := "XREAD" + strings.Repeat(" COUNT 1", 1000) + " STREAMS" + strings.Repeat(" a b", 500) + strings.Repeat(" 0", 1000)
	if _, _, err := p.Split(fields(line), resp.V2); err == nil || !strings.Contains(err.Error(), "options") {
		t.Errorf("the error is %v", err)
	}
}

func checkPlacement(t *testing.T, p *Planner, pieces []protocol.Piece) {
	for _, piece := range pieces {
		parts, err := appendParts(nil, &piece.Op, anyRole)
		if err != nil || slices.ContainsFunc(piece.Op.Keys, isReserved) || piece.Op.Reads > len(piece.Op.Keys) {
			t.Fatalf("a piece is %+v: %v", piece, err)
		}
		for _, part := range parts {
			if part.role == roleShards {
				continue
			}
			if n, err := new(resp.CommandScanner).Scan(part.command); n != len(part.command) || p.owner(part.shard) != piece.Owner {
				t.Fatalf("owner %d got %q for shard %d: %v", piece.Owner, part.command, part.shard, err)
			}
			args, _ := resp.Args(nil, part.command)
			cmd, _ := p.commands.catalog.Find(args)
			keys, _ := appendKeys(nil, cmd, args)
			if cmd.Blocking && mayBlock(cmd.Name, args) && part.flags&inBlock == 0 {
				t.Fatalf("%q could block its lane", args)
			}
			checkKeys(t, p, &piece.Op, part.shard, args, keys)
		}
	}
}

func checkKeys(t *testing.T, p *Planner, op *protocol.Op, shard int, args [][]byte, keys []catalog.Key) {
	for _, key := range keys {
		name, declared := args[key.Arg], op.Keys
		if !key.ReadOnly {
			declared = op.Written()
		}
		if p.layout.shardOf(name) != shard || !slices.ContainsFunc(declared, func(k []byte) bool { return bytes.Equal(k, name) }) {
			t.Fatalf("%q goes to shard %d, with the keys %q of which %d are only read", args, shard, op.Keys, op.Reads)
		}
	}
}

func FuzzPlansDeclareEachKeyAndSendItToItsShard(f *testing.F) {
	for _, line := range []string{
		"HSET a f v", "RENAME a {a}b", "COPY a {a}b DB 0", "SUNION a b c", "SINTERSTORE a a {a}b", "ZUNIONSTORE a 2 {a}b {a}c",
		"SORT a LIMIT 0 1 BY x STORE {a}b", "GEORADIUS a 0 0 1 km STORE {a}b", "EVAL s 2 a {a}b x", "EVAL s 0", "OBJECT ENCODING a",
		"BLPOP a b c 0", "BLPOP a {a}b 1", "BLMPOP 0 2 a b LEFT", "BZMPOP 0 0 a MIN", "BLMOVE a {a}b LEFT LEFT 0", "MSETNX a 1 b 2",
		"XREAD BLOCK 0 STREAMS a b $ +", "XREAD BLOCK 0 STREAMS a b 0 0 0", "XREAD COUNT 1 STREAMS a b 0 0", "XREAD BLOCK 0 x",
		"XREADGROUP GROUP g c BLOCK 1 STREAMS a >", "SCAN 1025 MATCH *", "FLUSHDB ASYNC", "KEYS *", "SCRIPT LOAD s", "PUBLISH c m",
	} {
		f.Add(line, false, uint8(0))
		f.Add(line, true, uint8(0b0110_0001))
	}
	standalone, cluster := catalogPlanners(f)
	f.Fuzz(func(t *testing.T, line string, onCluster bool, answers uint8) {
		p, args := standalone, fields(line)
		if onCluster {
			p = cluster
		}
		if block := (&Block{}); p.Queue(block, args, resp.V3) == nil && p.Queue(block, fields("SET other 1"), resp.V3) == nil {
			checkPlacement(t, p, p.Txn(block, []Watch{{key: []byte("watched")}}).Pieces)
		}
		plan, txn, err := p.Split(args, resp.V2)
		if err != nil {
			return
		}
		checkPlacement(t, p, txn.Pieces)
		b := p.Blocking(&plan, resp.V2)
		if b == nil {
			return
		}
		txn = b.First()
		for range 4 {
			checkPlacement(t, p, txn.Pieces)
			for i := range txn.Pieces {
				parts, _ := appendParts(nil, &txn.Pieces[i].Op, roleCommand)
				for range parts {
					result := &txn.Pieces[i].Result
					result.Body = append(result.Body, []string{"*-1\r\n", ":0\r\n", ":1\r\n", "*0\r\n"}[answers%4]...)
					answers = answers>>2 | answers<<6
				}
			}
			var reply []byte
			if reply, txn = b.Step(&txn); reply != nil {
				return
			} else if len(txn.Pieces) == 0 {
				txn = b.Retry()
			}
		}
	})
}
