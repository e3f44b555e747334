package redis

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/testserver"
)

const maxImageBytes = 16

// rig is a store of two shards. Both are the same server, so that direct reaches every key.
type rig struct {
	t       *testing.T
	loop    *loop.Loop
	store   *Store
	planner *Planner
	direct  *goredis.Client
}

func newRig(t *testing.T) *rig {
	addr := testserver.Redis(t).Addr
	lp, err := loop.Start()
	if err != nil {
		t.Fatal(err)
	}
	layout := &Layout{Endpoints: []Endpoint{{Addr: addr}, {Addr: addr}}}
	commands := NewCommands(lp, layout, time.Minute)
	if commands.catalog, err = commands.fetch(t.Context()); err != nil {
		t.Fatal(err)
	}
	r := &rig{t: t, loop: lp, planner: newPlanner(layout, commands, []int{0, 0}), direct: goredis.NewClient(&goredis.Options{Addr: addr})}
	lp.Call(func() {
		r.store = NewStore(StoreConfig{
			Loop: lp, Layout: layout, Commands: commands, Owns: []int{0, 1}, Holds: func(int) error { return nil }, Timeout: time.Minute,
			MaxImageBytes: maxImageBytes, Log: slog.New(slog.DiscardHandler),
		})
		lp.OnTick(r.store.Tick)
	})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	go r.store.Run(ctx)
	t.Cleanup(func() {
		cancel()
		lp.Stop()
		r.direct.Close()
	})
	for err = errOpening; err != nil; time.Sleep(time.Millisecond) {
		if lp.Call(func() { err = r.store.Err() }); ctx.Err() != nil {
			t.Fatal(err)
		}
	}
	return r
}

func (r *rig) op(line string) *protocol.Op {
	_, pieces, err := r.planner.split(fields(line), resp.V2)
	if err != nil {
		r.t.Fatalf("%s: %v", line, err)
	}
	return &pieces[0].Op
}

func (r *rig) prepare(line string) {
	var args []any
	for _, arg := range fields(line) {
		args = append(args, arg)
	}
	if err := r.direct.Do(r.t.Context(), args...).Err(); err != nil {
		r.t.Fatalf("%s: %v", line, err)
	}
}

func (r *rig) read(line string) []byte {
	op, done := r.op(line), make(chan protocol.Result, 1)
	r.loop.Call(func() { r.store.Read(op, func(result protocol.Result) { done <- result }) })
	result := <-done
	if result.Status != protocol.OK {
		r.t.Fatalf("%s: %s", line, result.Body)
	}
	return result.Body
}

// history holds the before-images of each key, oldest first.
type history map[string][]*protocol.Image

func (r *rig) write(line string, h history) {
	turn, done := protocol.NewTurn(r.op(line)), make(chan struct{})
	for _, key := range turn.Ops[0].Keys {
		im := new(protocol.Image)
		turn.Images, h[string(key)] = append(turn.Images, im), append(h[string(key)], im)
	}
	r.loop.Call(func() { r.store.Write(turn, func() { close(done) }) })
	<-done
}

// readBefore answers a read as of before the writes in h, as an owner would.
func (r *rig) readBefore(line string, h history) (body []byte, ok bool) {
	op, newest := r.op(line), r.read(line)
	images := make([][][]byte, len(op.Keys))
	for i, key := range op.Keys {
		for _, im := range h[string(key)] {
			if im.Lost {
				return nil, false
			}
			images[i] = append(images[i], im.Data)
		}
	}
	ended := make(chan struct{})
	end := func(answer []byte, answered bool) {
		body, ok = answer, answered
		close(ended)
	}
	r.loop.Call(func() {
		if answer, patched := r.store.Patch(op, newest, images); patched || !r.store.Replay(op, newest, images, end) {
			end(answer, patched)
		}
	})
	<-ended
	return body, ok
}

func TestPatchedReadEqualsTheReadBeforeTheWrites(t *testing.T) {
	var (
		states = []string{"DEL ?", "SET ? ", "SET ? 41", "SET ? \r\n\x00\xff", "SET ? " + strings.Repeat("x", maxImageBytes), "RPUSH ? x"}
		writes = []string{"SET ? new", "DEL ? ?", "INCR ?", "MSET ? 1 ? 2", "GETDEL ?", "EXPIRE ? 100000", "PEXPIREAT ? 1"}
		// The images have to answer the first six.
		reads = []string{
			"GET ?", "STRLEN ?", "MGET ?", "MGET ? ? ? ? ?", "EXISTS ? ? ?", "TTL ?", "GETRANGE ? 1 2", "EXPIRETIME ?", "LCS ? ?", "TYPE ?",
		}
		keys = []string{"a", "b", "c", "d"}
	)
	r, rng := newRig(t), rand.New(rand.NewPCG(1, 1))
	fill := func(line string) string {
		for strings.Contains(line, "?") {
			line = strings.Replace(line, "?", keys[rng.IntN(len(keys))], 1)
		}
		return line
	}
	for round := range 200 {
		r.prepare("FLUSHALL")
		for _, key := range keys {
			r.prepare(strings.Replace(states[rng.IntN(len(states))], "?", key, 1))
		}
		lines, before, h := make([]string, len(reads)), make([]string, len(reads)), history{}
		for i := range reads {
			lines[i] = fill(reads[i])
			before[i] = string(r.read(lines[i]))
		}
		for range 1 + rng.IntN(3) {
			r.write(fill(writes[rng.IntN(len(writes))]), h)
		}
		for i, line := range lines {
			if got, ok := r.readBefore(line, h); ok && string(got) != before[i] || !ok && i < 6 {
				t.Fatalf("round %d: %s gave %q, %v; before the writes it gave %q", round, line, got, ok, before[i])
			}
		}
	}
}

func TestStringOverTheLimitLeavesNoImage(t *testing.T) {
	r, h := newRig(t), history{}
	r.prepare("SET a " + strings.Repeat("x", maxImageBytes+1))
	r.write("SET a new", h)
	if got, ok := r.readBefore("GET a", h); ok {
		t.Errorf("the read was answered with %q", got)
	}
}

func TestImageKeepsItsOwnExpiry(t *testing.T) {
	const seconds = 100_000
	r, h := newRig(t), history{}
	r.prepare("SET a old EX 100000")
	r.write("SET a new", h)
	pass := func(d time.Duration) { r.loop.Call(func() { r.store.openedAt = r.store.openedAt.Add(-d) }) }

	pass(seconds / 2 * time.Second)
	for line, unit := range map[string]int{"TTL a": 1, "PTTL a": 1000} {
		got, _ := r.readBefore(line, h)
		if n, _ := resp.Header(got); n > seconds/2*unit || n < seconds/4*unit {
			t.Errorf("half way, %s gave %q", line, got)
		}
	}
	pass(seconds / 2 * time.Second)
	if got, ok := r.readBefore("GET a", h); ok {
		t.Errorf("an expired image answered %q", got)
	}
}
