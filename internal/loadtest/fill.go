package loadtest

import (
	"context"
	"fmt"

	"github.com/portside-db/portside/internal/loadtest/load"
)

const (
	recordsPerFill  = 20_000
	fillConnections = 32
)

// placement returns the way by which to write a target's records. The bare client
// places keys as Portside does, and other proxies do not.
func (s spec) placement() spec {
	if s.via == twemproxy || s.via == envoy {
		return s
	}
	return spec{setup: setup{via: bare}, fields: s.fields}
}

func (o Options) recordsOf(s spec) int {
	if s.fields > 0 {
		return s.fields * o.Shards
	}
	return o.Records
}

func (l *lab) fill(ctx context.Context, targets []*target) error {
	filled := map[spec]bool{}
	for _, t := range targets {
		way, servers := t.placement(), t.addrs
		if filled[way] {
			continue
		}
		if filled[way] = true; way.via == bare {
			servers = nil
		}
		if err := l.fillThrough(ctx, way, servers, l.recordsOf(way)); err != nil {
			return fmt.Errorf("writing the records through %s: %w", way, err)
		}
	}
	return nil
}

func (l *lab) fillThrough(ctx context.Context, way spec, servers []string, records int) error {
	client, err := l.store.dial(ctx, way, servers, fillConnections, 1)
	if err != nil {
		return err
	}
	defer client.Close()
	for first := 0; first < records && err == nil; first += recordsPerFill {
		l.progress.show(fmt.Sprintf("writing the records, %d%%: %s", 100*first/records, way))
		_, err = client.Send(ctx, load.Fill(first, min(first+recordsPerFill, records)))
	}
	return err
}
