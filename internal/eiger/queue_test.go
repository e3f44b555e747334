package eiger

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/versionclock"
)

type piece = Piece[struct{}]

func touches(p *piece, keys [][]byte) bool {
	return slices.ContainsFunc(p.Keys, func(own []byte) bool {
		return slices.ContainsFunc(keys, func(key []byte) bool { return bytes.HasPrefix(key, own) })
	})
}

// hasTurn is the naive twin of the queue: it compares p with every other piece.
func hasTurn(p *piece, pending []*piece) bool {
	return !p.undecided && !slices.ContainsFunc(pending, func(other *piece) bool {
		overlap := p.Barrier && other.Barrier || touches(p, other.Keys) || touches(other, p.Keys)
		conflict := (p.Write || other.Write) && overlap || p.Chain != 0 && p.Chain == other.Chain
		return conflict && comparePieces(other, p) < 0
	})
}

func TestQueueAgreesWithItsNaiveTwin(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 1))
		clock := versionclock.New(func() time.Time { return time.Unix(1, 0) }, time.Hour)
		q := NewQueue[struct{}](clock)
		var pending, running []*piece
		randomKeys := func() (keys [][]byte) {
			for range 1 + rng.IntN(3) {
				keys = append(keys, []byte{byte(rng.IntN(2)), byte(rng.IntN(3))})
			}
			return keys
		}
		for step := range uint64(200) {
			p := &piece{Keys: randomKeys(), Write: rng.IntN(2) == 0}
			switch choice := rng.IntN(8); {
			case choice == 0:
				p.Chain = rng.Uint64N(3)
				q.Add(p)
				pending = append(pending, p)
			case choice == 1:
				if p.Barrier = rng.IntN(6) == 0; p.Barrier {
					p.Keys = [][]byte{p.Keys[0][:rng.IntN(2)]}
				}
				q.Propose(p, TxnID{Front: 1 + rng.Uint64N(3), Seq: step})
				pending = append(pending, p)
			case len(pending) > 0:
				i := rng.IntN(len(pending))
				if p = pending[i]; p.undecided && choice > 2 {
					commit := p.Stamp() + versionclock.Stamp(rng.IntN(4))
					if err := clock.Hear(commit); err != nil {
						t.Fatal(err)
					}
					q.Decide(p, commit)
				} else if choice == 2 || slices.Contains(running, p) {
					q.Remove(p)
					pending = slices.Delete(pending, i, i+1)
				}
			}
			for p := q.Next(); p != nil; p = q.Next() {
				running = append(running, p)
			}

			keys, s := randomKeys(), clock.Now()-versionclock.Stamp(rng.IntN(5))
			mustWait := false
			for _, p := range pending {
				if got, want := slices.Contains(running, p), hasTurn(p, pending); got != want {
					t.Fatalf("seed %d, step %d: piece has the turn: %t, want %t", seed, step, got, want)
				}
				mustWait = mustWait || p.Write && p.Stamp() <= s && touches(p, keys)
			}
			if got := q.WriteAtOrBelow(keys, s) != nil; got != mustWait {
				t.Fatalf("seed %d, step %d: a read waits: %t, want %t", seed, step, got, mustWait)
			}
		}
		for _, p := range pending {
			q.Remove(p)
		}
		if len(q.byKey)+len(q.byChain) != 0 {
			t.Fatalf("seed %d: an empty queue still has lines", seed)
		}
	}
}
