package xds

import (
	"log/slog"
	"net/netip"
	"slices"
	"testing"
	"time"

	endpoint "github.com/envoyproxy/go-control-plane/envoy/config/endpoint/v3"
	discovery "github.com/envoyproxy/go-control-plane/envoy/service/discovery/v3"
	"github.com/envoyproxy/go-control-plane/pkg/resource/v3"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/config"
)

// A stream plays an Envoy that was on a, which is gone, while b is ready.
type stream struct {
	t   *testing.T
	all *envoys
}

func connect(t *testing.T) stream {
	common, err := newTemplate(config.Config{}, netip.MustParseAddrPort("127.0.0.1:6390"), certs.Files{})
	if err != nil {
		t.Fatal(err)
	}
	s := stream{t, newEnvoys(common, func() map[netip.AddrPort]offer { return offering(gone, ready).offers }, drain, slog.New(slog.DiscardHandler))}
	if err := s.all.opened(t.Context(), 1, ""); err != nil {
		t.Fatal(err)
	}
	s.send(&discovery.DiscoveryRequest{TypeUrl: resource.ClusterType, VersionInfo: assignment{sidecar: a}.version(common.digest, 9)})
	return s
}

func (s stream) send(req *discovery.DiscoveryRequest) {
	if err := s.all.requested(1, req); err != nil {
		s.t.Fatal(err)
	}
}

func (s stream) version() string {
	snapshot, err := s.all.cache.GetSnapshot("1")
	if err != nil {
		s.t.Fatal(err)
	}
	return snapshot.GetVersion(resource.ListenerType)
}

func (s stream) acknowledge(kind string) {
	s.send(&discovery.DiscoveryRequest{TypeUrl: kind, VersionInfo: s.version(), ResponseNonce: "1"})
}

// steerAfter reports whether the Envoy is sent anything so long after its last answer.
func (s stream) steerAfter(wait time.Duration) bool {
	before := s.version()
	s.all.steer(s.all.mu.streams[1].answeredAt.Add(wait))
	return s.version() != before
}

func TestAnEnvoyGetsOneAssignmentAtATime(t *testing.T) {
	s := connect(t)
	for _, order := range [][]string{{resource.EndpointType, resource.ListenerType}, {resource.ListenerType, resource.EndpointType}} {
		for _, kind := range order {
			if s.steerAfter(time.Hour) {
				t.Fatalf("it got another before it had answered for %s", kind)
			}
			s.acknowledge(kind)
		}
		if s.steerAfter(permitInterval) {
			t.Fatal("it got another before its health checks had run")
		}
		if !s.steerAfter(settleTime) {
			t.Fatal("the move does not go on")
		}
	}
}

func TestWhatIsRejectedIsOfferedAgainOnlyAfterAWhile(t *testing.T) {
	s := connect(t)
	s.all.responding(t.Context(), 1, nil, &discovery.DiscoveryResponse{TypeUrl: resource.ClusterType, VersionInfo: s.version()})
	rejection := &discovery.DiscoveryRequest{TypeUrl: resource.ClusterType, ResponseNonce: "1", ErrorDetail: status.New(codes.Internal, "no").Proto()}
	if s.send(rejection); rejection.GetVersionInfo() != s.version() || s.steerAfter(retryInterval/2) {
		t.Fatal("it would be sent again at once")
	}
	if !s.steerAfter(retryInterval) {
		t.Fatal("it is not sent again")
	}
}

func TestNothingIsKeptOfAnEnvoyThatHasLeft(t *testing.T) {
	s := connect(t)
	s.all.closed(1, nil)
	if _, err := s.all.cache.GetSnapshot("1"); err == nil || len(s.all.mu.streams) > 0 {
		t.Fatal("it is still known")
	}
}

func TestTheFormerSidecarOutranksTheNew(t *testing.T) {
	var hosts []string
	load, _ := connect(t).all.template.resources(assignment{sidecar: c, former: a})[resource.EndpointType][0].(*endpoint.ClusterLoadAssignment)
	for i, level := range load.GetEndpoints() {
		if len(level.GetLbEndpoints()) != 1 || int(level.GetPriority()) != i {
			t.Fatalf("level %d is %v", i, level)
		}
		hosts = append(hosts, level.GetLbEndpoints()[0].GetEndpoint().GetAddress().GetSocketAddress().GetAddress())
	}
	if want := []string{a.Addr().String(), c.Addr().String(), ""}; !slices.Equal(hosts, want) {
		t.Fatalf("by priority, the hosts are %q, want %q", hosts, want)
	}
}
