package scylla

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/protocol"
)

const (
	ownKeyspace = "portside_system"
	// The table has a fixed id, so that sidecars which create it at once on different nodes agree.
	createRegisters = "CREATE TABLE IF NOT EXISTS " + ownKeyspace + ".registers (deployment text, name text, value blob, " +
		"PRIMARY KEY ((deployment, name))) WITH ID = '706f7274-7369-4465-8000-000000000001'"
	loadRegister = "SELECT value FROM " + ownKeyspace + ".registers WHERE deployment = ? AND name = ?"
	swapRegister = "UPDATE " + ownKeyspace + ".registers SET value = ? WHERE deployment = ? AND name = ? IF value = ?"

	selectDataCenter = "SELECT data_center FROM system.local WHERE key = 'local'"
)

var errNoRegisters = errors.New("the table " + ownKeyspace + ".registers cannot be used")

// Load implements protocol.Registers. Without the table, all are absent.
func (a *Adapter) Load(at protocol.Register, done func([]byte, error)) {
	a.ask(loadRegister, [][]byte{[]byte(a.cfg.Deployment), []byte(at.Name)}, func(rows *cql.Rows, err error) {
		switch {
		case errors.Is(err, errNoRegisters):
			done(nil, nil)
		case err != nil || len(rows.Rows) == 0:
			done(nil, err)
		default:
			done(rows.Rows[0].Cell(0), nil)
		}
	})
}

// Swap implements protocol.Registers, with a lightweight transaction.
func (a *Adapter) Swap(at protocol.Register, old, value []byte, done func([]byte, error)) {
	a.swap(at, old, value, true, done)
}

func (a *Adapter) swap(at protocol.Register, old, value []byte, mayCreate bool, done func([]byte, error)) {
	a.ask(swapRegister, [][]byte{value, []byte(a.cfg.Deployment), []byte(at.Name), old}, func(rows *cql.Rows, err error) {
		switch {
		case errors.Is(err, errNoRegisters) && mayCreate && !a.creating:
			a.creating = true
			a.createRegisters(func(err error) {
				if a.creating = false; err != nil {
					done(nil, fmt.Errorf("%w, nor created: %w", errNoRegisters, err))
				} else {
					a.swap(at, old, value, false, done)
				}
			})
		case err != nil:
			done(nil, err)
		case len(rows.Rows) != 1:
			done(nil, errors.New("the store's answer to a conditional write is malformed"))
		case slices.Equal(rows.Rows[0].Cell(0), []byte{1}):
			done(value, nil)
		case len(rows.Columns) > 1:
			done(rows.Rows[0].Cell(1), nil)
		default:
			done(nil, nil)
		}
	})
}

// ask runs a statement of Portside's own on any node. All of them may run twice.
func (a *Adapter) ask(text string, values [][]byte, done func(*cql.Rows, error)) {
	req := &cql.Request{
		Opcode: cql.OpQuery, Consistency: cql.LocalQuorum, SerialConsistency: cql.LocalSerial,
		Statements: []cql.Statement{{Text: text, Values: values}},
	}
	if values != nil {
		req.Opcode, req.Statements[0].Prepared = cql.OpExecute, true
	}
	a.cluster.Do(a.cluster.Own(), req, cluster.Route{}, true, func(resp cql.Response, err error) {
		switch code, message, failed := resp.Failure(); {
		case err != nil:
			done(nil, fmt.Errorf("the store is unreachable: %w", err))
		case failed && code == cql.CodeInvalid && values != nil:
			done(nil, fmt.Errorf("%w: %s", errNoRegisters, message))
		case failed:
			done(nil, fmt.Errorf("the store answered: %s", message))
		case resp.Kind() != cql.KindRows:
			done(&cql.Rows{}, nil)
		default:
			done(cql.ParseRows(resp.Body))
		}
	})
}

// createRegisters gives the keyspace as many replicas as any other, so that it is no less available.
func (a *Adapter) createRegisters(done func(error)) {
	run := func(text string, then func(error)) {
		a.ask(text, nil, func(_ *cql.Rows, err error) {
			if err != nil {
				then(err)
			} else {
				a.cluster.AwaitAgreement(func() { then(nil) })
			}
		})
	}
	a.ask(selectDataCenter, nil, func(rows *cql.Rows, err error) {
		if err != nil || len(rows.Rows) != 1 {
			done(errors.Join(errors.New("the data centre is not known"), err))
			return
		}
		keyspace := fmt.Sprintf("CREATE KEYSPACE IF NOT EXISTS %s WITH replication = {'class': 'NetworkTopologyStrategy', '%s': %d}",
			ownKeyspace, strings.ReplaceAll(string(rows.Rows[0].Cell(0)), "'", "''"), a.cluster.Replicas())
		table := func(err error) {
			if err != nil {
				done(err)
			} else {
				run(createRegisters, done)
			}
		}
		// Not all versions of ScyllaDB have lightweight transactions on tablets, and Cassandra lacks the option.
		run(keyspace+" AND tablets = {'enabled': false}", func(err error) {
			if err != nil {
				run(keyspace, table)
			} else {
				table(nil)
			}
		})
	})
}
