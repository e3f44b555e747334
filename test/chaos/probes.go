package main

import (
	"context"
	"slices"
	"sync"
	"time"
)

const (
	probeInterval = 200 * time.Millisecond
	probeTimeout  = 6 * time.Second
)

// probes write a key of each share through each sidecar, to see when it is served.
type probes struct {
	cancel  context.CancelFunc
	workers sync.WaitGroup

	mu sync.Mutex
	// served has the times of the acknowledgements, by share and sidecar.
	served   [owners][sidecars][]time.Time
	failedAt time.Time
}

func startProbes(ctx context.Context, s store, addrs []string) *probes {
	p := &probes{}
	ctx, p.cancel = context.WithCancel(ctx)
	for share := range owners {
		for via, addr := range addrs {
			p.workers.Go(func() {
				sleep(ctx, probeInterval*time.Duration(via)/sidecars)
				for ; ctx.Err() == nil; sleep(ctx, probeInterval) {
					if w, err := s.dial(addr, share); err == nil {
						p.writeWhileConnected(ctx, w, share, via)
					}
				}
			})
		}
	}
	return p
}

// writeWhileConnected keeps its connection after a refusal, since a new one may wait to catch up.
func (p *probes) writeWhileConnected(ctx context.Context, w writer, share, via int) {
	defer w.close()
	for ; ctx.Err() == nil; sleep(ctx, probeInterval) {
		err := w.write(ctx)
		p.mu.Lock()
		if err == nil {
			p.served[share][via] = append(p.served[share][via], time.Now())
		} else {
			p.failedAt = time.Now()
		}
		p.mu.Unlock()
		if err != nil && kindOf(err) != refused && kindOf(err) != unknown {
			return
		}
	}
}

func (p *probes) stop() {
	p.cancel()
	p.workers.Wait()
}

func (p *probes) failedSince(t time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.failedAt.After(t)
}

func (p *probes) servedSince(t time.Time, share, via int) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	times := p.served[share][via]
	return len(times) > 0 && times[len(times)-1].After(t)
}

// unserved returns the longest time, from since to now, in which no write to some share was acknowledged through any sidecar.
func (p *probes) unserved(since time.Time) (longest time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, share := range p.served {
		times := append(slices.Concat(share[:]...), time.Now())
		slices.SortFunc(times, time.Time.Compare)
		last := since
		for _, t := range times {
			if t.After(last) {
				longest, last = max(longest, t.Sub(last)), t
			}
		}
	}
	return longest
}
