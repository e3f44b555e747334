package sim

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/portside-db/portside/internal/history"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/versionclock"
)

// request is what a client asks for, and what came of it. A write gives all its
// keys one value, and learns what they held, which fixes the order of versions.
type request struct {
	keys  []string
	write bool
	// expect makes a write conditional on these keys holding these values.
	expect map[string]string
	// blind makes a write that learns nothing.
	blind bool
	// watch makes a read a WATCH. A write with that as watched has those keys first.
	watch   bool
	watched *request
	// onlyRead is a key that a write only reads, and that is the first of its owner.
	onlyRead string
	// led has the store run the request as one statement; barrier, without naming its keys.
	led, barrier bool

	value   string
	entry   int
	owners  []int
	pieces  int
	applied int
	then    func()

	done   bool
	status protocol.Status
	stamp  versionclock.Stamp
	saw    map[string]string
}

// keysOf returns the keys that the store touches when it runs op.
func (r *request) keysOf(op *protocol.Op) (keys []string) {
	if op.Leads || op.Barrier && !op.Follows {
		return r.keys
	}
	for i := 0; !op.Follows && i < len(op.Keys); i++ {
		keys = append(keys, string(op.Keys[i]))
	}
	return keys
}

// ownerOf places "a0" on owner 0, "b1" on owner 1, and so on.
func (w *world) ownerOf(key string) int { return int(key[0]-'a') % w.owners }

// client is one connection to a front.
type client struct {
	world          *world
	front, session int
	opened         int64
	pipeline       *front.Session[*request]
}

// connect opens a connection. On the store with lanes it keeps pipelined requests in order.
func (w *world) connect(frontIndex int) *client {
	c := &client{world: w, front: frontIndex}
	if !w.unordered {
		c.session = int(w.step())
		c.pipeline = front.NewSession(w.frontNodes[frontIndex].Front, func(k *front.Call[*request]) bool {
			c.finish(k.Value, &k.Txn)
			return true
		})
	}
	return c
}

func (c *client) read(keys ...string) *request { return c.send(&request{keys: keys}) }

func (c *client) write(keys ...string) *request { return c.send(&request{keys: keys, write: true}) }

func (c *client) send(r *request) *request {
	w := c.world
	body := []byte(strconv.Itoa(len(w.requests)))
	w.requests = append(w.requests, r)
	r.value, r.entry = "v"+string(body), len(w.history)

	op := history.Op{
		Process: c.front, Session: c.session, Start: w.step(), Opened: c.opened,
		Outcome: history.Unknown, Via: fmt.Sprint("front ", c.front),
	}
	k := &front.Call[*request]{Value: r}
	k.Blind, k.Newest = r.blind, r.watch
	for _, key := range r.keys {
		i := slices.Index(r.owners, w.ownerOf(key))
		if i < 0 {
			i, r.owners = len(k.Pieces), append(r.owners, w.ownerOf(key))
			k.Pieces = append(k.Pieces, protocol.Piece{Owner: w.ownerOf(key), Op: protocol.Op{
				Body: body, Write: r.write, Watch: r.watch, Conditional: r.expect != nil || r.watched != nil,
				Shares: r.write && len(r.keys) == 1 && r.expect == nil,
			}})
		}
		piece := &k.Pieces[i].Op
		piece.Keys = append(piece.Keys, []byte(key))
		if r.watched != nil && slices.Contains(r.watched.keys, key) {
			piece.Since = append(piece.Since, r.watched.stamp)
		}
		if key == r.onlyRead {
			piece.Reads++
		} else if r.write {
			op.Writes = append(op.Writes, history.Access{Key: key, Value: r.value})
		}
	}
	if r.pieces = len(k.Pieces); r.led {
		r.pieces, k.Pieces = 1, w.lead(r, k.Pieces)
	} else if op := &k.Pieces[0].Op; r.barrier {
		op.Keys, op.Barrier = [][]byte{{}}, true
	}
	for i := range k.Pieces {
		k.Pieces[i].Op.Durable = r.write && r.pieces > 1
	}
	w.history = append(w.history, op)
	if c.pipeline != nil {
		c.pipeline.Submit(k)
	} else {
		w.frontNodes[c.front].Do(&k.Txn.Txn, func() { c.finish(r, &k.Txn) })
	}
	return r
}

// lead makes pieces those of one statement, which a barrier sends to every owner.
func (w *world) lead(r *request, pieces []protocol.Piece) []protocol.Piece {
	if r.barrier {
		op := pieces[0].Op
		op.Keys, op.Barrier, pieces = [][]byte{{}}, true, nil
		for owner := range w.owners {
			pieces = append(pieces, protocol.Piece{Owner: owner, Op: op})
		}
	}
	for i := range pieces {
		op := &pieces[i].Op
		op.Leads, op.Follows, op.Shares = i == 0, i > 0, false
	}
	return pieces
}

func (c *client) finish(r *request, t *front.Txn) {
	w := c.world
	op := &w.history[r.entry]
	r.done, r.status, op.End = true, t.Status, w.step()
	r.stamp = t.Stamp
	switch t.Status {
	case protocol.OK:
		op.Outcome, r.saw = history.OK, map[string]string{}
		for i := 0; i < len(t.Pieces) && !r.blind; i++ {
			p := t.Pieces[i]
			values := strings.Split(string(p.Result.Body), ",")
			for i, key := range r.keysOf(&p.Op) {
				r.saw[key] = values[i]
				op.Reads = append(op.Reads, history.Access{Key: key, Value: values[i]})
			}
		}
	case protocol.Unknown:
	default:
		op.Outcome = history.Failed
	}
	if r.then != nil {
		w.after(0, r.then)
	}
}

// verdict returns what is wrong with the run so far, which must have come to rest.
func (w *world) verdict() error {
	for _, r := range w.requests {
		must, may := r.done && r.status == protocol.OK, !r.done || r.status == protocol.Unknown
		switch {
		case r.done && r.status != protocol.OK && r.status != protocol.Unmet && r.status != protocol.Refused && !may:
			return fmt.Errorf("request %s ended with status %d", r.value, r.status)
		case !r.write:
		case r.applied != 0 && r.applied != r.pieces, must && r.applied == 0, !must && !may && r.applied != 0:
			return fmt.Errorf("write %s ended with status %d, and %d of its %d pieces ran", r.value, r.status, r.applied, r.pieces)
		}
		for key, want := range r.expect {
			if must && r.saw[key] != want {
				return fmt.Errorf("write %s needed %s to hold %q, and ran when it held %q", r.value, key, want, r.saw[key])
			}
		}
	}
	if w.broken != nil {
		return w.broken
	}
	for i, o := range w.holders {
		if o.dead {
			continue
		}
		if stats := o.Stats(); stats.Pending > 0 || stats.WindowBytes > w.windowBytes {
			return fmt.Errorf("owner %d is left with %+v", i, stats)
		}
	}
	check := history.Check
	if w.mode == front.Eiger {
		check = history.CheckCausal
	}
	report, err := check(w.history)
	if err == nil && report.Anomalies > 0 {
		err = fmt.Errorf("anomaly:\n%s", report.Explanation)
	}
	return err
}
