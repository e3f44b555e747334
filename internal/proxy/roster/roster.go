// Package roster is all that the sidecars of a deployment must agree on.
//
// Start at Roster.
package roster

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/config"
)

// clusterBlock is how many slots of a Redis Cluster one lease covers at most.
const clusterBlock = 1024

// The kinds of store.
const (
	Standalone = "redis"
	Cluster    = "redis-cluster"
	CQL        = "scylla"
)

// Roster says who owns what. It is kept in the store as JSON.
type Roster struct {
	Mode config.Mode `json:"mode"`
	// Store, Shards and Placement say where keys live, which no running sidecar can change.
	Store     string   `json:"store"`
	Shards    int      `json:"shards"`
	Placement string   `json:"placement,omitempty"`
	Tables    []string `json:"tables,omitempty"`
	// Members has one without a name if the configuration lists no sidecars.
	Members []Member `json:"sidecars"`
}

// Member is a sidecar that can own keys. The shards that are its own are a share.
type Member struct {
	Name string `json:"name"`
	// Peer is not compared, since each sidecar may have its own way to another.
	Peer string `json:"peer,omitempty"`
	// Owns has the first and the last of each run of shards.
	Owns [][2]int `json:"owns"`
}

// New returns the roster of a resolved configuration.
func New(cfg *config.Config) (*Roster, error) {
	r := &Roster{Mode: cfg.Mode, Store: Standalone, Shards: cfg.Shards(), Tables: slices.Sorted(slices.Values(cfg.Tables))}
	switch {
	case cfg.CQL():
		r.Store = CQL
	case cfg.RedisCluster():
		r.Store = Cluster
	case cfg.Ketama != nil:
		r.Placement = fmt.Sprintf("ketama %s %q", cfg.Ketama.Hash, cfg.Ketama.HashTag)
		for _, e := range cfg.Endpoints() {
			r.Placement += fmt.Sprintf(" %s:%d", cmp.Or(e.Name, e.Addr), e.Weight)
		}
	}
	for _, s := range cfg.Sidecars {
		r.Members = append(r.Members, Member{Name: s.Name, Peer: s.Peer, Owns: runs(s.Owns)})
	}
	if len(r.Members) == 0 {
		r.Members = []Member{{Owns: [][2]int{{0, r.Shards - 1}}}}
	}
	return r, r.Check()
}

func runs(shards []int) (all [][2]int) {
	for _, shard := range slices.Sorted(slices.Values(shards)) {
		if n := len(all); n > 0 && all[n-1][1] == shard-1 {
			all[n-1][1] = shard
		} else {
			all = append(all, [2]int{shard, shard})
		}
	}
	return all
}

// Check makes sure that each shard has exactly one owner.
func (r *Roster) Check() error {
	const mostShards = 1 << 14
	var all [][2]int
	for _, m := range r.Members {
		all = append(all, m.Owns...)
	}
	slices.SortFunc(all, func(a, b [2]int) int { return cmp.Compare(a[0], b[0]) })
	next := 0
	for _, run := range all {
		if run[0] != next || run[1] < run[0] || run[1] >= mostShards {
			break
		}
		next, all = run[1]+1, all[1:]
	}
	if next == 0 || next != r.Shards || len(all) > 0 {
		return errors.New("the roster does not give each shard one owner")
	}
	return nil
}

// Shards lists those that the member owns.
func (m *Member) Shards() (shards []int) {
	for _, run := range m.Owns {
		for shard := run[0]; shard <= run[1]; shard++ {
			shards = append(shards, shard)
		}
	}
	return shards
}

// Spell words the member's shards, such as 0-84,170.
func (m *Member) Spell() string {
	var spelled []string
	for _, run := range m.Owns {
		if spelled = append(spelled, fmt.Sprint(run[0])); run[1] > run[0] {
			spelled[len(spelled)-1] += fmt.Sprint("-", run[1])
		}
	}
	return strings.Join(spelled, ",")
}

// Index returns the place of the member with that name, or -1.
func (r *Roster) Index(name string) int {
	return slices.IndexFunc(r.Members, func(m Member) bool { return m.Name == name })
}

// Homes lists the members that own something. A share's number is its place here.
func (r *Roster) Homes() (members []int) {
	for i, m := range r.Members {
		if len(m.Owns) > 0 {
			members = append(members, i)
		}
	}
	return members
}

// ShareOfShard returns each shard's share.
func (r *Roster) ShareOfShard() []int {
	shares := make([]int, r.Shards)
	for share, home := range r.Homes() {
		for _, shard := range r.Members[home].Shards() {
			shares[shard] = share
		}
	}
	return shares
}

// Sites groups a member's shards by the lease that covers them, which is kept on the
// first. Shards that can fail apart have a lease each, so that one does not stop the others.
func (r *Roster) Sites(member int) (sites [][]int) {
	width := map[string]int{Standalone: 1, Cluster: clusterBlock, CQL: r.Shards}[r.Store]
	for _, shard := range r.Members[member].Shards() {
		if n := len(sites); n > 0 && sites[n-1][0]/max(width, 1) == shard/max(width, 1) {
			sites[n-1] = append(sites[n-1], shard)
		} else {
			sites = append(sites, []int{shard})
		}
	}
	return sites
}

func (r *Roster) facts() [][2]string {
	owners := make([]string, len(r.Members))
	for i, m := range r.Members {
		owners[i] = cmp.Or(m.Name, "one sidecar") + "[" + m.Spell() + "]"
	}
	return [][2]string{
		{"mode", string(r.Mode)},
		{"sidecars", strings.Join(owners, " ")},
		{"tables", cmp.Or(strings.Join(r.Tables, " "), "all")},
		{"stores", r.stores()},
	}
}

func (r *Roster) stores() string {
	return strings.TrimSpace(fmt.Sprintf("%s with %d shards %s", r.Store, r.Shards, r.Placement))
}

// String words all that is compared. The wording is part of the formats: hellos carry it, and leases its digest.
func (r *Roster) String() string {
	var facts []string
	for _, fact := range r.facts() {
		facts = append(facts, fact[0]+" "+fact[1])
	}
	return strings.Join(facts, ", ")
}

// Digest is equal for rosters that agree.
func (r *Roster) Digest() string { return fmt.Sprintf("%.12x", sha256.Sum256([]byte(r.String()))) }

// Differences words how the deployment's roster differs from r, or returns "".
func (r *Roster) Differences(deployed *Roster) string {
	var all []string
	theirs := deployed.facts()
	for i, fact := range r.facts() {
		if fact != theirs[i] {
			all = append(all, fmt.Sprintf("%s: %s here, %s in the deployment", fact[0], fact[1], theirs[i][1]))
		}
	}
	return strings.Join(all, "; ")
}

// SameStores reports whether keys live in the same places under both rosters.
func (r *Roster) SameStores(other *Roster) bool { return r.stores() == other.stores() }
