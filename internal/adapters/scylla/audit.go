package scylla

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/protocol"
)

// storeFacts is what the store tells of itself. What it will not tell stays empty.
type storeFacts struct {
	// dataCenters begins with the local one.
	dataCenters   []string
	writeTimeouts []string
	keyspaces     []keyspaceFacts
}

type keyspaceFacts struct {
	Name          string            `json:"keyspace_name"`
	DurableWrites bool              `json:"durable_writes"`
	Replication   map[string]string `json:"replication"`
}

// Audit names, once, the settings that would undermine the guarantee. It is for an
// owner that has a lease, since Portside's keyspace exists by then.
func (a *Adapter) Audit() {
	if a.audited {
		return
	}
	a.audited = true
	var (
		facts     storeFacts
		keyspaces []string
	)
	a.gather([]question{
		{selectDataCenter, &facts.dataCenters},
		{"SELECT data_center FROM system.peers", &facts.dataCenters},
		{"SELECT value FROM system_views.settings WHERE name IN ('write_request_timeout', 'write_request_timeout_in_ms')", &facts.writeTimeouts},
		{"SELECT value FROM system.config WHERE name = 'write_request_timeout_in_ms'", &facts.writeTimeouts},
		{"SELECT JSON keyspace_name, durable_writes, replication FROM system_schema.keyspaces", &keyspaces},
	}, func() {
		for _, text := range keyspaces {
			if ks := (keyspaceFacts{DurableWrites: true}); json.Unmarshal([]byte(text), &ks) == nil {
				facts.keyspaces = append(facts.keyspaces, ks)
			}
		}
		for _, concern := range facts.concerns() {
			a.cfg.Log.Warn(concern)
		}
	})
}

// question selects one column of text.
type question struct {
	text    string
	answers *[]string
}

func (a *Adapter) gather(questions []question, done func()) {
	if len(questions) == 0 {
		done()
		return
	}
	q := questions[0]
	a.ask(q.text, nil, func(rows *cql.Rows, err error) {
		if err != nil {
			a.cfg.Log.Debug("the store does not tell a setting", "query", q.text, "error", err)
		} else {
			for _, row := range rows.Rows {
				if cell := row.Cell(0); len(cell) > 0 {
					*q.answers = append(*q.answers, string(cell))
				}
			}
		}
		a.gather(questions[1:], done)
	})
}

func (f *storeFacts) concerns() (all []string) {
	if timeout := f.writeTimeout(); timeout > protocol.StatementTime {
		all = append(all, fmt.Sprintf("write_request_timeout is %v, but a new owner allows only %v for the writes of the last one to end",
			timeout, protocol.StatementTime))
	}
	var (
		own, most int
		widest    string
		fragile   []string
	)
	for _, ks := range f.keyspaces {
		if ks.Name == "system" || strings.HasPrefix(ks.Name, "system_") {
			continue
		}
		if !ks.DurableWrites {
			fragile = append(fragile, ks.Name)
		}
		if n := f.replicas(ks); ks.Name == ownKeyspace {
			own = n
		} else if n > most {
			most, widest = n, ks.Name
		}
	}
	if own > 0 && own < most {
		all = append(all, fmt.Sprintf("keyspace %s has a replication factor of %d and %s has %d, so leases are less available than the data; "+
			"raise it and repair the keyspace", ownKeyspace, own, widest, most))
	}
	if len(fragile) > 0 {
		all = append(all, "durable_writes is off in "+strings.Join(fragile, ", ")+
			", so the guarantee does not cover the writes that a node would lose in a crash")
	}
	if names := slices.Compact(slices.Sorted(slices.Values(f.dataCenters))); len(names) > 1 {
		all = append(all, fmt.Sprintf("the store has several data centres (%s); leases and the guarantee hold only within %s",
			strings.Join(names, ", "), f.dataCenters[0]))
	}
	return all
}

// writeTimeout reads both spellings: with a unit, and in milliseconds without one.
func (f *storeFacts) writeTimeout() (longest time.Duration) {
	for _, text := range f.writeTimeouts {
		timeout, err := time.ParseDuration(text)
		if err != nil {
			timeout, _ = time.ParseDuration(text + "ms")
		}
		longest = max(longest, timeout)
	}
	return longest
}

// replicas counts those in the local data centre.
func (f *storeFacts) replicas(ks keyspaceFacts) int {
	var local string
	if len(f.dataCenters) > 0 {
		local = f.dataCenters[0]
	}
	return cluster.ReplicationFactor(ks.Replication, local)
}
