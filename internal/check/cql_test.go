package check

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/gocql/gocql"

	"github.com/portside-db/portside/internal/history"
	"github.com/portside-db/portside/internal/testserver"
)

func TestCQLOnTheBareStore(t *testing.T) {
	server := testserver.Cassandra(t)
	keyspaces := func() (count int) {
		rows := server.Session(t).Query("SELECT keyspace_name FROM system_schema.keyspaces").Iter()
		for name := ""; rows.Scan(&name); {
			if strings.HasPrefix(name, "portside_check_") {
				count++
			}
		}
		if err := rows.Close(); err != nil {
			t.Fatal(err)
		}
		return count
	}
	before := keyspaces()
	for _, test := range []struct {
		name          string
		clients, ops  int
		cql           CQLOptions
		wantAnomalies bool
	}{
		{"a lone client sees none", 1, 600, CQLOptions{NoLWT: true}, false},
		{"concurrent batches and reads tear", 8, 2500, CQLOptions{NoLWT: true}, true},
		{"a slow clock loses writes", 2, 600, CQLOptions{ClockOffset: -time.Hour}, true},
	} {
		t.Run(test.name, func(t *testing.T) {
			result, err := Run(t.Context(), Options{
				Addrs: []string{server.Addr}, Bare: true, CQL: &test.cql, Workload: History,
				Clients: test.clients, MaxOps: test.ops, Duration: 2 * time.Minute,
			})
			t.Logf("%d anomalies in %d reads, %d errors, %v", result.Anomalies, result.Reads, result.Errors, result.Elapsed)
			if err != nil || (result.Anomalies > 0) != test.wantAnomalies {
				t.Errorf("%v\n%s", err, result.Explanation)
			}
		})
	}
	if after := keyspaces(); !server.Scylla && after != before {
		t.Errorf("%d keyspaces were left behind", after-before)
	}
}

func TestCQLSwapReportsWhatItReplaced(t *testing.T) {
	server := testserver.Cassandra(t)
	c := &cqlClient{session: server.Session(t), table: server.Keyspace(t, 1) + ".t", lwt: true}
	if err := c.session.Query("CREATE TABLE " + c.table + " (k text PRIMARY KEY, v text)").Exec(); err != nil {
		t.Fatal(err)
	}
	w := workload{rng: rand.New(rand.NewPCG(1, 1)), keys: []string{"k"}, writer: "c"}
	for _, want := range []string{"", "c.1", "c.2"} {
		op := w.swap()
		if err := c.send(t.Context(), &op); err != nil || len(op.Writes) != 1 || op.Reads[0].Value != want {
			t.Fatalf("%+v, %v; want to replace %q", op, err, want)
		}
	}
}

func TestCQLBankOnTheBareStore(t *testing.T) {
	o := bankOn(Options{Bare: true, CQL: &CQLOptions{}, Clients: 8}, testserver.Cassandra(t).Addr)
	o.MaxOps = 3000
	r := mustRun(t, o)
	if r.Bank.Torn == 0 || r.Bank.Discrepancies > 0 || r.Bank.Transfers <= transfersPerBook {
		t.Errorf("a logged batch is atomic but not isolated:\n%s", report(t, r))
	}
}

type codedError struct {
	gocql.RequestError
	code int
}

func (r codedError) Code() int { return r.code }

func TestOnlyOverloadedMeansNoEffect(t *testing.T) {
	for err, want := range map[error]history.Outcome{
		nil: history.OK,
		codedError{code: gocql.ErrCodeOverloaded}:   history.Failed,
		codedError{code: gocql.ErrCodeWriteTimeout}: history.Unknown,
		gocql.ErrConnectionClosed:                   history.Unknown,
	} {
		if got := cqlOutcome(err); got != want {
			t.Errorf("%#v: got %d, want %d", err, got, want)
		}
	}
}
