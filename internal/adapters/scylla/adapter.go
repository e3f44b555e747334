package scylla

import (
	"context"
	"crypto/tls"
	"log/slog"
	"slices"
	"time"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/loop"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// Session is what a connection has set up: its version, credentials and keyspace.
type Session = cluster.Session

// Config is what an Adapter is made of.
type Config struct {
	Loop  *loop.Loop
	Clock *versionclock.Clock
	// Deployment tells its registers from those of others.
	Deployment string

	Contacts []string
	// User and Password are Portside's own role, which reads the schema and before-images.
	User, Password string
	// TLS is from certs.Client, or nil for plain TCP.
	TLS     *tls.Config
	Timeout time.Duration

	RejectUnguarded bool
	MaxImageBytes   int64

	// OnSchemaChange gets the body of each SCHEMA_CHANGE event.
	OnSchemaChange func(event []byte)
	Log            *slog.Logger
}

// Roster is how requests are planned, and who carries them out.
type Roster struct {
	// Do carries out a request through the sidecar's front.
	Do func(t *protocol.Txn, done func())
	// OwnerOfRange gives the owners of equal ranges of tokens, lowest first.
	OwnerOfRange []int
	Owners       int
	// Simple routes statements without guarding them.
	Simple bool
	// Tables, unless empty, limits guarding to keyspace.table and keyspace.* entries. They are sorted.
	Tables []string
}

func (r *Roster) guards(keyspace, table string) bool {
	if len(r.Tables) == 0 {
		return true
	}
	_, all := slices.BinarySearch(r.Tables, keyspace+".*")
	_, one := slices.BinarySearch(r.Tables, keyspace+"."+table)
	return all || one
}

// Stats counts what only the adapter can see.
type Stats struct {
	UnguardedReads, UnguardedWrites uint64
	Barriers                        uint64
	PagesMovedForward               uint64
	OmittedWrites                   uint64
}

// Adapter serves both a front's statements and an owner's ops. Apart from Run,
// it is used on the loop.
type Adapter struct {
	cfg     Config
	cluster *cluster.Cluster
	roster  *Roster
	// creating is set while the table of registers is being created.
	creating bool
	audited  bool
	// prepared maps the ids that clients hold, and parsed the texts that recur.
	prepared  cache[[idBytes]byte, prepared]
	revisions revisions
	parsed    cache[source, *parsed]
	// timestamps holds, by hash of key, a bound on the timestamps written so far.
	timestamps [4096]int64
	stats      Stats
}

// New returns an adapter that cannot serve until Run has connected it.
func New(cfg Config) *Adapter {
	a := &Adapter{cfg: cfg}
	a.cluster = cluster.New(cluster.Config{
		Loop: cfg.Loop, Contacts: cfg.Contacts, User: cfg.User, Password: cfg.Password, TLS: cfg.TLS,
		Timeout: cfg.Timeout, Log: cfg.Log,
		OnSchemaChange: func(event []byte) {
			a.revisions.note(event)
			cfg.OnSchemaChange(event)
		},
	})
	return a
}

// Adopt sets the roster for the requests that come from now on. It comes before the first.
func (a *Adapter) Adopt(r Roster) { a.roster = &r }

// Fence is for an owner that has gained keys, whose earlier timestamps it knows only to be below its clock.
func (a *Adapter) Fence() {
	for i := range a.timestamps {
		a.timestamps[i] = int64(a.cfg.Clock.Now())
	}
}

// Run keeps the adapter connected until ctx ends.
func (a *Adapter) Run(ctx context.Context) { a.cluster.Run(ctx) }

// Err reports why the store cannot be used, or nil.
func (a *Adapter) Err() error { return a.cluster.Err() }

// Tried reports whether the adapter has connected, or has failed to.
func (a *Adapter) Tried() bool { return a.cluster.Tried() }

// Stats returns the adapter's counts so far.
func (a *Adapter) Stats() Stats { return a.stats }

// Authenticator names the store's authenticator, or is empty if it asks for none.
func (a *Adapter) Authenticator() string { return a.cluster.Authenticator() }

// CQLVersion returns the version of the language that the store offers.
func (a *Adapter) CQLVersion() string { return a.cluster.CQLVersion() }

// Authenticate has the store judge a client's credentials.
func (a *Adapter) Authenticate(version byte, token string, done func(cql.Response)) {
	a.cluster.Authenticate(version, token, func(resp cql.Response, err error) {
		if err != nil {
			resp = Unavailable(err.Error())
		}
		done(resp)
	})
}
