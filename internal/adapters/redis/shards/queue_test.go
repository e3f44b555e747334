package shards

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/slot"
)

const testSlot = 7

// scriptedCluster returns a cluster whose slot map, which is never read again, has
// all slots on node a. What its Lost hears is added to events.
func scriptedCluster(t *testing.T, nodes *fakeNodes, events chan<- string) *Cluster {
	lp, err := loop.Start()
	if err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	c := NewCluster(Config{
		Holds: func(int) error { return nil },
		Loop:  lp, Endpoints: []Endpoint{{}}, Owns: []int{testSlot}, Name: "lane", Timeout: time.Hour,
		Greeting: resp.AppendCommand(nil, "PING"), Log: slog.New(slog.DiscardHandler), Lost: func(int) { events <- "lost" },
	})
	t.Cleanup(func() {
		lp.Call(stop)
		c.workers.Wait()
		lp.Stop()
	})
	lp.Call(func() {
		c.ctx = ctx
		c.adopt(&SlotMap{ranges: []slotRange{{0, slot.Count - 1, nodes.addrs["a"]}}}, nil)
		lp.OnTick(c.Tick)
	})
	for up := false; !up; time.Sleep(time.Millisecond) {
		lp.Call(func() { up = c.Up(testSlot) })
	}
	return c
}

// unitOf reads steps that are joined by "+". One that begins with "?" is optional, and "~" begins a rehearsal.
func unitOf(text string, events chan<- string) *Unit {
	u := &Unit{Rehearsal: text[0] == '~'}
	for step := range strings.SplitSeq(strings.TrimPrefix(text, "~"), "+") {
		name, optional := strings.CutPrefix(step, "?")
		u.Steps = append(u.Steps, Step{Command: resp.AppendCommand(nil, name), Optional: optional, To: OnReply(func(reply []byte, cause error) {
			switch {
			case errors.Is(cause, ErrNotRun):
				events <- name + "=not-run"
			case cause != nil:
				events <- name + "=unknown"
			case resp.Is(reply, '-'):
				events <- name + "=" + errorCode([]byte(strings.Replace(string(reply), AbortedPrefix, "", 1)))
			case resp.Text(reply) == name:
				events <- name
			default:
				events <- name + "=" + resp.Text(reply)
			}
		})})
	}
	return u
}

// refusing has node a refuse the commands with the errors in turn, and then run them.
func refusing(command string, refusals ...string) verdict {
	return func(node, c string, _ bool) (refusal string) {
		if node == "a" && c == command && len(refusals) > 0 {
			refusal, refusals = refusals[0], refusals[1:]
		}
		return refusal
	}
}

// migrating has moved the given commands' keys to node b, which does not own the slot yet.
func migrating(moved ...string) verdict {
	return func(node, command string, asking bool) string {
		switch {
		case node == "a" && slices.Contains(moved, command):
			return "ASK 7 @b"
		case node == "b" && !asking:
			return "MOVED 7 @a"
		}
		return ""
	}
}

func TestASlotKeepsItsOrder(t *testing.T) {
	const never = 1000
	// The units are sent at once, so the first flies alone and the others together.
	for _, test := range []struct {
		name, units string
		judge       verdict
		// overdue, unless 0, counts the first units, which have no time left to wait.
		overdue     int
		ran, events string
	}{
		{name: "ASK is followed before the next unit flies", units: "x y", judge: migrating("x"), ran: "b:x a:y", events: "x y"},
		{name: "units that get ASK together fly singly", units: "w x y z", judge: migrating("y"), ran: "a:w a:x b:y a:z", events: "w x y z"},
		{name: "ASKING covers a block", units: "x+y z", judge: migrating("x", "y"), ran: "b:x b:y a:z", events: "x y z"},
		{name: "MOVED takes the slot along", units: "x y z", judge: refusing("x", "MOVED 7 @b"), ran: "b:x b:y b:z", events: "x y z"},
		{name: "MOVED may come at EXEC", units: "x y z", judge: refusing("z", atExec+"MOVED 7 @b"), ran: "a:x b:y b:z", events: "x y z"},
		{name: "TRYAGAIN holds up what follows", units: "x y", judge: refusing("x", "TRYAGAIN no", "CLUSTERDOWN no"), ran: "a:x a:y", events: "x y"},
		{
			name: "a unit that waits too long is not run", units: "x y", judge: refusing("x", "TRYAGAIN no"), overdue: 1,
			ran: "a:y", events: "x=not-run y",
		},
		{
			name: "redirections do not go round for ever", units: "x y", judge: refusing("x", slices.Repeat([]string{"MOVED 7 @a"}, never)...), overdue: 1,
			ran: "a:y", events: "x=not-run y",
		},
		{name: "a refusal is one unit's alone", units: "w x y z", judge: refusing("y", "OOM no", "OOM no"), ran: "a:w a:x a:z", events: "w x y=OOM z"},
		{
			name: "so is CROSSSLOT at EXEC", units: "w x y+v z", judge: refusing("y", atExec+"CROSSSLOT no", atExec+"CROSSSLOT no"),
			ran: "a:w a:x a:z", events: "w x y=CROSSSLOT v=CROSSSLOT z",
		},
		{name: "a refused optional step is left out", units: "?x+y z", judge: refusing("x", "NOPERM no"), ran: "a:y a:z", events: "x=not-run y z"},
		{name: "a rehearsal flies apart and runs nothing", units: "w x ~y z", judge: refusing(""), ran: "a:w a:x a:z", events: "w x y=OK z"},
		{name: "a loss is told first, and nothing is sent after it", units: "x y", judge: refusing("x", hangUp), events: "lost y=not-run x=unknown"},
		{
			name: "so is the loss of a node that ASK named", units: "x y", events: "lost y=not-run x=unknown",
			judge: func(node, _ string, _ bool) string { return map[string]string{"a": "ASK 7 @b", "b": hangUp}[node] },
		},
	} {
		t.Run(test.name, func(t *testing.T) {
			nodes, events := startFakeNodes(t, test.judge), make(chan string, 64)
			c := scriptedCluster(t, nodes, events)
			c.cfg.Loop.Call(func() {
				for unit := range strings.FieldsSeq(test.units) {
					c.Send(testSlot, unitOf(unit, events))
				}
				for i := range test.overdue {
					c.queues[testSlot].units[i].deadline = time.Time{}
				}
			})
			var got []string
			for range strings.FieldsSeq(test.events) {
				select {
				case event := <-events:
					got = append(got, event)
				case <-time.After(20 * time.Second):
					t.Fatalf("nothing followed %q", got)
				}
			}
			if got, ran := strings.Join(got, " "), nodes.ran(); got != test.events || ran != test.ran {
				t.Errorf("the nodes ran %q and the caller heard %q, want %q and %q", ran, got, test.ran, test.events)
			}
			c.cfg.Loop.Call(func() {
				if c.steps != 0 || c.waitingBytes != 0 || len(c.queues) != 0 {
					t.Errorf("%d steps of %d bytes are still counted, in %d queues", c.steps, c.waitingBytes, len(c.queues))
				}
			})
		})
	}
}
