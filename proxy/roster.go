package proxy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/portside-db/portside/config"
)

// roster says who owns what, and which of the owners this sidecar is.
type roster struct {
	mode   config.Mode
	owners []config.Sidecar
	// self indexes owners, or is -1 for a front that owns nothing.
	self         int
	placement    string
	tables       []string
	ownerOfShard []int
}

func newRoster(cfg *config.Config) (*roster, error) {
	r := &roster{mode: cfg.Mode, owners: cfg.Sidecars, tables: slices.Sorted(slices.Values(cfg.Tables))}
	r.self = slices.IndexFunc(r.owners, func(s config.Sidecar) bool { return s.Name == cfg.Name })
	if cfg.Ketama != nil {
		r.placement = fmt.Sprintf(", placement ketama %s %q", cfg.Ketama.Hash, cfg.Ketama.HashTag)
		for _, e := range cfg.Endpoints() {
			r.placement += fmt.Sprintf(" %s:%d", cmp.Or(e.Name, e.Addr), e.Weight)
		}
	}
	if len(r.owners) == 0 {
		r.owners, r.self = []config.Sidecar{{}}, 0
		for shard := range cfg.Shards() {
			r.owners[0].Owns = append(r.owners[0].Owns, shard)
		}
	}
	r.ownerOfShard = slices.Repeat([]int{-1}, cfg.Shards())
	for owner, s := range r.owners {
		for _, shard := range s.Owns {
			r.ownerOfShard[shard] = owner
		}
	}
	if shard := slices.Index(r.ownerOfShard, -1); shard >= 0 {
		return nil, fmt.Errorf("shard %d has no owner: the config was not resolved", shard)
	}
	return r, nil
}

func (r *roster) peerAddr() string {
	if r.self < 0 {
		return ""
	}
	return r.owners[r.self].Peer
}

func (r *roster) role() string {
	if r.self < 0 {
		return "front"
	}
	return "front and owner"
}

// identity describes an owner and all that two sidecars must agree on to talk.
func (r *roster) identity(owner int) string {
	shares := make([]string, len(r.owners))
	for i, s := range r.owners {
		shares[i] = fmt.Sprint(s.Name, runs(s.Owns))
	}
	identity := fmt.Sprintf("sidecar %s, mode %s, owners %s", r.owners[owner].Name, r.mode, strings.Join(shares, " "))
	if identity += r.placement; len(r.tables) > 0 {
		identity += fmt.Sprint(", tables ", r.tables)
	}
	return identity
}

// runs spells a set of numbers briefly, such as [0-84 170].
func runs(numbers []int) []string {
	var spelled []string
	for sorted := slices.Sorted(slices.Values(numbers)); len(sorted) > 0; {
		n := 1
		for n < len(sorted) && sorted[n] == sorted[0]+n {
			n++
		}
		if spelled = append(spelled, fmt.Sprint(sorted[0])); n > 1 {
			spelled[len(spelled)-1] += fmt.Sprint("-", sorted[n-1])
		}
		sorted = sorted[n:]
	}
	return spelled
}
