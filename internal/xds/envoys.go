package xds

import (
	"context"
	"log/slog"
	"net/netip"
	"strconv"
	"sync"
	"time"

	core "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	discovery "github.com/envoyproxy/go-control-plane/envoy/service/discovery/v3"
	"github.com/envoyproxy/go-control-plane/pkg/cache/types"
	"github.com/envoyproxy/go-control-plane/pkg/cache/v3"
	"github.com/envoyproxy/go-control-plane/pkg/resource/v3"
	"github.com/envoyproxy/go-control-plane/pkg/server/v3"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
)

const (
	maxEnvoys = 1 << 16
	// settleTime lets an Envoy that has taken a configuration run its health checks under it.
	settleTime = 3 * permitInterval
	// retryInterval is how soon an Envoy is offered again what it has rejected.
	retryInterval = 5 * time.Second
	// withheld is the version of resources that are not to be sent.
	withheld = "withheld"
)

// envoys are those that are connected. Each stream counts as one, whatever its node
// id, so any number of Envoys can share a bootstrap file.
type envoys struct {
	template *template
	offers   func() map[netip.AddrPort]offer
	drain    time.Duration
	log      *slog.Logger
	cache    cache.SnapshotCache

	mu struct {
		sync.Mutex
		streams map[int64]*envoy
	}
}

type envoy struct {
	course
	// node is this Envoy's key in the cache.
	node *core.Node
	log  *slog.Logger
	// serial counts the configurations published, and is 0 before the first request.
	serial int
	// sent and answered hold the latest version of each type of resource.
	sent, answered map[string]string
	answeredAt     time.Time
	rejected       bool
	// outdated is set while it has a cluster from another template. Nothing checks the connections of
	// a cluster that has been replaced, so it first gets only the listeners, which leave it no permit.
	outdated bool
}

func newEnvoys(t *template, offers func() map[netip.AddrPort]offer, drain time.Duration, log *slog.Logger) *envoys {
	all := &envoys{template: t, offers: offers, drain: drain, log: log, cache: cache.NewSnapshotCache(true, cache.IDHash{}, nil)}
	all.mu.streams = map[int64]*envoy{}
	return all
}

func (all *envoys) callbacks() server.Callbacks {
	return server.CallbackFuncs{
		StreamOpenFunc: all.opened, StreamRequestFunc: all.requested, StreamResponseFunc: all.responding, StreamClosedFunc: all.closed,
		DeltaStreamOpenFunc: func(context.Context, int64, string) error {
			return status.Error(codes.Unimplemented, "incremental xDS is not served; use api_type GRPC, as portside xds bootstrap does")
		},
	}
}

func (all *envoys) opened(ctx context.Context, stream int64, _ string) error {
	all.mu.Lock()
	defer all.mu.Unlock()
	if len(all.mu.streams) >= maxEnvoys {
		return status.Errorf(codes.ResourceExhausted, "this control plane already has %d Envoys", maxEnvoys)
	}
	e := &envoy{node: &core.Node{Id: strconv.FormatInt(stream, 10)}, log: all.log, sent: map[string]string{}, answered: map[string]string{}}
	if from, ok := peer.FromContext(ctx); ok {
		e.log = e.log.With("envoy", from.Addr.String())
	}
	all.mu.streams[stream] = e
	return nil
}

func (all *envoys) requested(stream int64, req *discovery.DiscoveryRequest) error {
	if cache.GetResponseType(req.GetTypeUrl()) == types.UnknownType {
		return status.Errorf(codes.InvalidArgument, "resources of type %.100q are not served", req.GetTypeUrl())
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	e := all.mu.streams[stream]
	if e.serial == 0 {
		if err := all.meet(e, req); err != nil {
			return err
		}
	}
	if rejection := req.GetErrorDetail(); rejection != nil {
		e.log.Error("an Envoy rejects its configuration", "type", req.GetTypeUrl(), "error", rejection.GetMessage())
		// The cache would send it again at once, and so on without end.
		e.rejected, req.VersionInfo = true, e.sent[req.GetTypeUrl()]
	}
	if req.GetResponseNonce() != "" {
		e.answered[req.GetTypeUrl()], e.answeredAt = req.GetVersionInfo(), time.Now()
	}
	if e.outdated && req.GetTypeUrl() != resource.ListenerType {
		req.VersionInfo = withheld
	}
	req.Node = e.node
	return nil
}

func (all *envoys) meet(e *envoy, first *discovery.DiscoveryRequest) error {
	held, template := resume(first.GetVersionInfo())
	e.log = e.log.With("node", first.GetNode().GetId())
	e.log.Info("an Envoy has connected", "sidecar", all.offers()[held.sidecar].name)
	if e.outdated = held != (assignment{}) && template != all.template.digest; e.outdated {
		e.log.Info("closing an Envoy's connections, since its settings change")
	} else {
		e.assignment = held
	}
	return all.publish(e)
}

func (all *envoys) responding(_ context.Context, stream int64, _ *discovery.DiscoveryRequest, resp *discovery.DiscoveryResponse) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.mu.streams[stream].sent[resp.GetTypeUrl()] = resp.GetVersionInfo()
}

func (all *envoys) closed(stream int64, _ *core.Node) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if e := all.mu.streams[stream]; e != nil {
		delete(all.mu.streams, stream)
		all.cache.ClearSnapshot(e.node.GetId())
		e.log.Info("an Envoy has disconnected")
	}
}

// steer gives each Envoy its next assignment, if that differs. An Envoy gets one at a time, since
// it could skip some otherwise, and a move is safe only from the assignment just before it.
func (all *envoys) steer(now time.Time) {
	all.mu.Lock()
	defer all.mu.Unlock()
	c := chooser{offers: all.offers(), load: map[netip.AddrPort]int{}, drain: all.drain, now: now}
	for _, e := range all.mu.streams {
		c.load[e.sidecar]++
	}
	for _, e := range all.mu.streams {
		changed := all.settled(e, now) && e.advance(&c)
		if changed || e.rejected && now.Sub(e.answeredAt) >= retryInterval {
			if err := all.publish(e); err != nil {
				e.log.Error("cannot configure an Envoy", "error", err)
			}
		}
	}
}

func (all *envoys) settled(e *envoy, now time.Time) bool {
	version := e.version(all.template.digest, e.serial)
	return e.answered[resource.ListenerType] == version && (e.outdated || e.answered[resource.EndpointType] == version) &&
		(e.assignment == assignment{} && !e.outdated || now.Sub(e.answeredAt) >= settleTime)
}

func (e *envoy) advance(c *chooser) (changed bool) {
	if e.outdated {
		e.outdated = false
		return true
	}
	before := e.assignment
	switch c.advance(&e.course); {
	case e.sidecar == before.sidecar:
	case !e.sidecar.IsValid():
		left := c.offers[e.former]
		e.log.Info("leaving a sidecar", "sidecar", left.name, "addr", e.former.String(), "because", left.fitness.String())
	default:
		e.log.Info("assigned a sidecar", "sidecar", c.offers[e.sidecar].name, "addr", e.sidecar.String())
	}
	return e.assignment != before
}

func (all *envoys) publish(e *envoy) error {
	e.serial, e.rejected = e.serial+1, false
	snapshot, err := cache.NewSnapshot(e.version(all.template.digest, e.serial), all.template.resources(e.assignment))
	if err != nil {
		return err
	}
	for kind := range snapshot.Resources {
		if e.outdated && types.ResponseType(kind) != types.Listener {
			snapshot.Resources[kind] = cache.Resources{Version: withheld}
		}
	}
	// Each watch is answered once, into a buffer, so this does not wait for the Envoy.
	return all.cache.SetSnapshot(context.Background(), e.node.GetId(), snapshot)
}
