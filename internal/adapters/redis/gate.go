package redis

import (
	"errors"
	"fmt"
	"time"

	"github.com/portside-db/portside/internal/adapters/redis/shards"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
)

// gatePause is how long a shard stays closed after its records could not be read.
const gatePause = 250 * time.Millisecond

var errOpening = errors.New("its unfinished transactions have yet to be read")

// gates keep each shard closed, at first and after any loss, until the pieces that it
// has prepared and not applied have been found. They are read through the shard's
// lane, so no command of an earlier connection can still run afterwards.
type gates struct {
	// state is indexed by shard.
	state  []gateState
	closed map[int]*gate
	// openedAt is when the last one opened.
	openedAt time.Time
}

type gateState uint8

const (
	gateNotOwned gateState = iota
	gateClosed
	gateOpen
)

type gate struct {
	reading bool
	cause   error
	retryAt time.Time
}

func newGates(shardCount int, owns []int) gates {
	g := gates{state: make([]gateState, shardCount), closed: map[int]*gate{}}
	for _, shard := range owns {
		g.close(shard)
	}
	return g
}

func (g *gates) close(shard int) {
	g.state[shard], g.closed[shard] = gateClosed, &gate{cause: errOpening}
}

func (s *Store) owns(shard int) bool {
	return shard < len(s.gates.state) && s.gates.state[shard] != gateNotOwned
}

func (s *Store) usable(shard int) error {
	if !s.owns(shard) {
		return fmt.Errorf("this sidecar does not own shard %d", shard)
	}
	if err := s.cfg.Holds(shard); err != nil {
		return err
	}
	err := s.set.Ready(shard)
	if err == nil && s.gates.state[shard] == gateClosed {
		return fmt.Errorf("shard %d is not open: %w", shard, s.gates.closed[shard].cause)
	}
	return err
}

// Err reports why some shard cannot be used, or nil.
func (s *Store) Err() error {
	for shard := range s.gates.closed {
		return s.usable(shard)
	}
	return nil
}

// Tried reports whether every shard has been opened, or has failed to be.
func (s *Store) Tried() bool {
	for shard, g := range s.gates.closed {
		if s.set.Up(shard) && s.cfg.Holds(shard) == nil && errors.Is(g.cause, errOpening) {
			return false
		}
	}
	return s.set.Tried()
}

// OpenedAt returns when a shard was last opened.
func (s *Store) OpenedAt() time.Time { return s.gates.openedAt }

func (s *Store) openGates() {
	for shard, g := range s.gates.closed {
		// What another holder has prepared is not this one's to finish.
		if g.reading || !s.set.Up(shard) || s.cfg.Holds(shard) != nil || s.cfg.Loop.Now().Before(g.retryAt) {
			continue
		}
		g.reading = true
		s.readLedger(shard, func(records map[string]record, err error) {
			switch {
			case s.gates.closed[shard] != g:
			case err != nil:
				if g.cause.Error() != err.Error() && s.cluster == nil {
					s.cfg.Log.Warn("cannot open a shard", "shard", shard, "error", err)
				}
				*g = gate{cause: err, retryAt: s.cfg.Loop.Now().Add(gatePause)}
			default:
				s.open(shard, records)
			}
		})
	}
}

func (s *Store) open(shard int, records map[string]record) {
	for field, r := range records {
		if r.state == statePrepared {
			s.cfg.Log.Info("found an unfinished transaction", "shard", shard)
			s.ledger.recovered = append(s.ledger.recovered, protocol.Recovered{Txn: idOf(field), Shard: shard, Stamp: r.stamp, Op: r.piece(shard)})
		}
	}
	s.gates.state[shard], s.gates.openedAt = gateOpen, s.cfg.Loop.Now()
	delete(s.gates.closed, shard)
}

func (s *Store) readLedger(shard int, done func(map[string]record, error)) {
	s.ask(shard, resp.AppendCommand(nil, "HGETALL", s.cfg.Layout.ownKey(ledgerKey, shard)), func(reply []byte, err error) {
		if cause := shards.Refusal(reply); cause != nil {
			err = fmt.Errorf("the store answered %.200q", cause)
		}
		var records map[string]record
		for items := resp.Items(reply); len(items) >= 2 && err == nil; items = items[2:] {
			field := resp.Text(items[0])
			if field[min(len(field), idBytes):] != s.fieldSuffix() {
				continue
			}
			if records == nil {
				records = map[string]record{}
			}
			records[field], err = decodeRecord([]byte(resp.Text(items[1])))
		}
		done(records, err)
	})
}
