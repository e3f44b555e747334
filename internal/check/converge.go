package check

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
)

var errDiverged = errors.New("the addresses disagree")

// A reading returns values by key.
type reading func(context.Context, client) (map[string]string, error)

// awaitConvergence waits, at level Causal, until every address gives the same
// reading. It uses the connections of the start of the run, since a new one
// would make its sidecar catch up.
func (r *run) awaitConvergence(ctx context.Context, result *Result, read reading) {
	if r.Level != Causal || len(r.endpoints) == 1 {
		return
	}
	var difference string
	err := r.persist(ctx, func() (err error) {
		if difference, err = r.compareAddresses(ctx, read); difference != "" {
			return errDiverged
		}
		return err
	})
	switch {
	case err == nil:
		result.converged = true
	case errors.Is(err, errDiverged):
		result.Divergence = fmt.Sprintf("The addresses still disagreed %v after the last write: %s.\n", r.Patience, difference)
		result.add(1, result.Divergence)
	default:
		result.doubt = errors.Join(result.doubt, inconclusive(nil, "the addresses could not be compared within %v: %v", r.Patience, err))
	}
}

func (r *run) compareAddresses(ctx context.Context, read reading) (difference string, err error) {
	ctx, cancel := context.WithTimeout(ctx, bulkTimeout)
	defer cancel()
	readings := make([]map[string]string, len(r.pools))
	for i, pool := range r.pools {
		if readings[i], err = read(ctx, pool); err != nil {
			return "", err
		}
	}
	first := readings[0]
	for i, other := range readings {
		for _, key := range slices.Concat(slices.Sorted(maps.Keys(first)), slices.Sorted(maps.Keys(other))) {
			if first[key] != other[key] {
				return fmt.Sprintf("%s was %.64q via %s and %.64q via %s", key,
					cmp.Or(first[key], "(absent)"), r.endpoints[0].name, cmp.Or(other[key], "(absent)"), r.endpoints[i].name), nil
			}
		}
	}
	return "", nil
}
