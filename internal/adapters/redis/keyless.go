package redis

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/portside-db/portside/internal/adapters/redis/catalog"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// The first three scripts stand in for commands that would show or remove Portside's own
// keys, and get those, or their prefix, as their last arguments.
const (
	countScript = `local n = redis.call('DBSIZE')
for _, key in ipairs(ARGV) do
	if redis.pcall('EXISTS', key) == 1 then n = n - 1 end
end
return n`

	flushScript = `local kept = {}
for i = 2, #ARGV do
	local dump = redis.pcall('DUMP', ARGV[i])
	if type(dump) == 'string' then kept[#kept + 1] = {ARGV[i], dump} end
end
if ARGV[1] == '' then redis.call('FLUSHDB') else redis.call('FLUSHDB', ARGV[1]) end
for _, key in ipairs(kept) do redis.call('RESTORE', key[1], 0, key[2]) end
return redis.status_reply('OK')`

	randomScript = `for _ = 1, 1000 do
	local key = redis.call('RANDOMKEY')
	if not key or key:sub(1, #ARGV[1]) ~= ARGV[1] then return key end
end`

	migratingScript = `return redis.call('CLUSTER', 'NODES'):find('%[%d+%-[<>]%-') and 1 or 0`
)

// A cursor of SCAN is a server's own times maxServers, plus which server that is.
const maxServers = 1024

// pubSubShard is where messages are published. One server keeps them in one order, and knows all subscribers.
const pubSubShard = 0

func (p *Planner) splitKeyless(cmd *catalog.Command, args [][]byte, v resp.Version) (Plan, []protocol.Piece, error) {
	f := inVersion(v)
	container, sub, _ := strings.Cut(cmd.Name, "|")
	switch cmd.Name {
	case "scan":
		return p.splitScan(args)
	case "keys":
		return Plan{shape: keyList, unguarded: true, alone: true}, p.everywhere(args, 0, false), nil
	case "dbsize":
		return Plan{shape: sum, unguarded: true, alone: true}, p.everywhere(words("EVAL", countScript, "0"), withOwnKeys, false), nil
	case "randomkey":
		return Plan{shape: anyKey, unguarded: true, alone: true}, p.everywhere(words("EVAL", randomScript, "0", reservedPrefix), 0, false), nil
	case "flushdb", "flushall":
		return p.splitFlush(args)
	case "script|exists":
		return Plan{shape: allHave, alone: true}, p.everywhere(args, 0, false), nil
	case "script|load", "script|flush", "function|load", "function|delete", "function|flush", "function|restore":
		return Plan{shape: alike, alone: true}, p.everywhere(args, 0, true), nil
	case "spublish":
		if p.layout.Cluster {
			return Plan{}, nil, errShardChannels
		}
		fallthrough
	case "publish":
		return Plan{}, []protocol.Piece{p.piece(args, nil, 0, true, pubSubShard)}, nil
	case "time", "lolwut", "lastsave", "function|list", "function|dump":
	default:
		if container != "command" && container != "pubsub" && sub != "help" {
			return Plan{}, nil, unsupported("'"+cmd.Name+"'", "it is about one server, and not about keys")
		}
	}
	return Plan{}, []protocol.Piece{p.piece(args, nil, f, false, pubSubShard)}, nil
}

// everywhere sends a command to all servers.
func (p *Planner) everywhere(args [][]byte, f flags, write bool) (pieces []protocol.Piece) {
	if p.layout.Cluster {
		return []protocol.Piece{p.piece(args, nil, f, write, everyNode)}
	}
	for shard := range p.ownerOf {
		pieces = merge(pieces, p.piece(args, nil, f, write, shard))
	}
	return pieces
}

// splitFlush makes a barrier of FLUSHDB, so that it has one place in the order everywhere.
func (p *Planner) splitFlush(args [][]byte) (Plan, []protocol.Piece, error) {
	how := string(bytes.Join(args[1:], []byte(" ")))
	if len(args) > 1 && !strings.EqualFold(how, "sync") && !strings.EqualFold(how, "async") {
		return Plan{}, nil, errors.New("ERR syntax error")
	}
	pieces := p.everywhere(words("EVAL", flushScript, "0", how), withOwnKeys, true)
	if p.layout.Cluster {
		// A node holds the slots of several owners, so one of them flushes while all stand still.
		// Keys on their way from one node to another could be missed by both.
		lead := &pieces[0].Op
		lead.Leads, lead.Body = true, appendPart(lead.Body, roleMustBeZero, everyNode, resp.AppendCommand(nil, "EVAL", migratingScript, "0"))
		for _, owner := range slices.Compact(slices.Sorted(slices.Values(p.ownerOf))) {
			pieces = merge(pieces, protocol.Piece{Owner: owner, Op: protocol.Op{Write: true, Follows: true}})
		}
	}
	for i := range pieces {
		pieces[i].Op.Barrier, pieces[i].Op.Keys = true, [][]byte{{}}
	}
	return Plan{shape: flushed, alone: true}, pieces, nil
}

func (p *Planner) splitScan(args [][]byte) (Plan, []protocol.Piece, error) {
	cursor, err := strconv.ParseUint(string(args[1]), 10, 64)
	if err != nil {
		return Plan{}, nil, errors.New("ERR invalid cursor")
	}
	server := int(cursor % maxServers)
	args = slices.Concat(words("SCAN", strconv.FormatUint(cursor/maxServers, 10)), args[2:])
	shard := firstNode + server
	if !p.layout.Cluster {
		server = min(server, len(p.ownerOf)-1)
		shard = server
	}
	return Plan{shape: scanPage, unguarded: true, alone: true, server: server}, []protocol.Piece{p.piece(args, nil, 0, false, shard)}, nil
}

// noSuchNode is the reply to a part for a node beyond a cluster's last.
const noSuchNode = "_\r\n"

func (p *Planner) appendScanPage(dst []byte, server int, reply []byte) []byte {
	page := resp.Items(reply)
	if string(reply) == noSuchNode {
		return append(dst, "*2\r\n$1\r\n0\r\n*0\r\n"...)
	} else if len(page) != 2 {
		return resp.AppendError(dst, errUnexpectedReply)
	}
	cursor, err := strconv.ParseUint(resp.Text(page[0]), 10, 54)
	if err != nil {
		return resp.AppendError(dst, errUnexpectedReply)
	}
	if cursor == 0 {
		server++
	}
	if server == maxServers || !p.layout.Cluster && server == len(p.ownerOf) {
		server = 0
	}
	dst = resp.AppendBulk(resp.AppendHeader(dst, '*', 2), strconv.FormatUint(cursor*maxServers+uint64(server), 10))
	return appendKeyList(dst, page[1:])
}

// appendKeyList joins lists of keys, without Portside's own.
func appendKeyList(dst []byte, lists [][]byte) []byte {
	var keys []byte
	count := 0
	for _, list := range lists {
		for _, item := range resp.Items(list) {
			if key, _ := resp.Bulk(item); !isReserved(key) {
				keys, count = append(keys, item...), count+1
			}
		}
	}
	return append(resp.AppendHeader(dst, '*', count), keys...)
}

func appendAnyKey(dst []byte, v resp.Version, keys [][]byte) []byte {
	if keys = slices.DeleteFunc(keys, resp.IsNull); len(keys) == 0 {
		return resp.AppendNull(dst, v)
	}
	return append(dst, keys[rand.IntN(len(keys))]...)
}

// appendAllHave joins the replies to SCRIPT EXISTS.
func appendAllHave(dst []byte, replies [][]byte) []byte {
	have := resp.Items(replies[0])
	for _, reply := range replies[1:] {
		for i, item := range resp.Items(reply) {
			if i < len(have) && string(item) == ":0\r\n" {
				have[i] = item
			}
		}
	}
	return append(resp.AppendHeader(dst, '*', len(have)), bytes.Join(have, nil)...)
}
