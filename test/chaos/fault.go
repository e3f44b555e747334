package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"time"
)

const (
	lostNode  = "lost-node"
	clockJump = 5 * time.Second
	// maxJumps keeps any two clocks within clock.max_ahead of each other.
	maxJumps = 3
)

// A fault is a kind of harm. inject does it, makes sure that it has taken effect, and undoes it.
type fault struct {
	name string
	// victims is how many sidecars or servers it can strike, counting from the first.
	victims int
	ofStore bool
	// cost is about how long it takes beyond its hold, recovery included.
	maxHold, cost time.Duration
	target        func(step) string
	inject        func(*deployment, context.Context, step) error
}

var faults = []fault{
	{name: "kill", victims: owners, maxHold: 2 * time.Second, cost: 6 * time.Second, target: sidecarOf, inject: (*deployment).kill},
	{name: "bounce", victims: sidecars, maxHold: time.Second, cost: 4 * time.Second, target: sidecarOf, inject: (*deployment).bounce},
	{name: "pause", victims: owners, maxHold: 2 * time.Second, cost: 6 * time.Second, target: sidecarOf, inject: (*deployment).pause},
	{name: "cut", victims: sidecars, maxHold: 6 * time.Second, cost: time.Second, target: linksOf("from"), inject: (*deployment).cut},
	{name: "one-way", victims: sidecars, maxHold: 7 * time.Second, cost: time.Second, target: linksOf("unheard by"), inject: (*deployment).mute},
	{name: "clock-ahead", victims: sidecars, maxHold: 3 * time.Second, target: sidecarOf, inject: (*deployment).clockAhead},
	{name: "clock-back", victims: sidecars, maxHold: time.Second, target: sidecarOf, inject: (*deployment).clockBack},
	{name: "store-restart", victims: servers, ofStore: true, maxHold: 5 * time.Second, cost: time.Second, target: serverOf, inject: (*deployment).restartStore},
	{name: lostNode, victims: servers, ofStore: true, maxHold: 8 * time.Second, cost: time.Second, target: serverOf, inject: (*deployment).loseNode},
}

func faultNames() (names []string) {
	for _, f := range faults {
		names = append(names, f.name)
	}
	return names
}

func sidecarOf(s step) string { return nameOf(s.victim) }

func serverOf(s step) string { return fmt.Sprint("from server ", s.victim) }

func linksOf(relation string) func(step) string {
	return func(s step) string {
		var names []string
		for _, peer := range s.peers {
			names = append(names, nameOf(peer))
		}
		return fmt.Sprint(nameOf(s.victim), " ", relation, " ", strings.Join(names, ","))
	}
}

// kill keeps an owner dead until another has its share.
func (d *deployment) kill(ctx context.Context, s step) error {
	d.sidecars[s.victim].Kill()
	err := d.awaitTakeOver(ctx, s.victim)
	sleep(ctx, s.hold)
	return errors.Join(err, d.restart(s.victim))
}

// bounce restarts a sidecar while its old lease is in force.
func (d *deployment) bounce(ctx context.Context, s step) error {
	d.sidecars[s.victim].Kill()
	sleep(ctx, s.hold)
	return d.restart(s.victim)
}

// pause wakes an owner only once another has its share, so its lease has run out.
func (d *deployment) pause(ctx context.Context, s step) error {
	victim := d.sidecars[s.victim]
	if err := victim.Signal(syscall.SIGSTOP); err != nil {
		return err
	}
	err := d.awaitTakeOver(ctx, s.victim)
	sleep(ctx, s.hold)
	return errors.Join(err, victim.Signal(syscall.SIGCONT))
}

func (d *deployment) cut(ctx context.Context, s step) error {
	return d.impair(ctx, s, severed, severed)
}

func (d *deployment) mute(ctx context.Context, s step) error {
	return d.impair(ctx, s, requestsHeld, repliesHeld)
}

// impair sets the state of the links that the victim dials, and of those that its peers dial.
func (d *deployment) impair(ctx context.Context, s step, outgoing, incoming linkState) error {
	var impaired []*relay
	for _, peer := range s.peers {
		for r, state := range map[*relay]linkState{d.relays[s.victim][peer]: outgoing, d.relays[peer][s.victim]: incoming} {
			if r != nil {
				r.set(state)
				defer r.set(intact)
				impaired = append(impaired, r)
			}
		}
	}
	err := await(ctx, func() error {
		for _, r := range impaired {
			if !r.hindered() {
				return fmt.Errorf("nothing tried to reach %s through its relay", r.target)
			}
		}
		return nil
	})
	sleep(ctx, s.hold)
	return err
}

// clockAhead puts the clock back afterwards. While one leads the store's, each
// lightweight transaction waits that long, and the rest of the run would show little.
func (d *deployment) clockAhead(ctx context.Context, s step) error {
	before := d.sidecars[s.victim].offset
	if err := d.setClock(ctx, s.victim, before+clockJump); err != nil {
		return err
	}
	sleep(ctx, s.hold)
	return d.setClock(ctx, s.victim, before)
}

// clockBack leaves the clock behind, so that later faults meet skewed clocks.
func (d *deployment) clockBack(ctx context.Context, s step) error {
	victim := d.sidecars[s.victim]
	if victim.offset <= -maxJumps*clockJump {
		if err := d.setClock(ctx, s.victim, 0); err != nil {
			return err
		}
	}
	defer sleep(ctx, s.hold)
	return d.setClock(ctx, s.victim, victim.offset-clockJump)
}

// restartStore kills all servers that have the victim's data.
func (d *deployment) restartStore(ctx context.Context, s step) error {
	var victims []int
	for i := range d.store.replicas() {
		victims = append(victims, (s.victim+i)%servers)
	}
	if err := d.store.kill(victims...); err != nil {
		return err
	}
	killedAt := time.Now()
	err := await(ctx, func() error {
		if !d.probes.failedSince(killedAt) {
			return errors.New("no request failed")
		}
		return nil
	})
	sleep(ctx, s.hold)
	return errors.Join(err, d.store.restart(victims...))
}

// loseNode brings the node back only once every share has been served without it.
func (d *deployment) loseNode(ctx context.Context, s step) error {
	if err := d.store.kill(s.victim); err != nil {
		return err
	}
	sleep(ctx, s.hold)
	err := d.awaitRecovery(ctx)
	return errors.Join(err, d.store.restart(s.victim))
}
