package xds

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"time"

	cluster "github.com/envoyproxy/go-control-plane/envoy/config/cluster/v3"
	core "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	endpoint "github.com/envoyproxy/go-control-plane/envoy/config/endpoint/v3"
	listener "github.com/envoyproxy/go-control-plane/envoy/config/listener/v3"
	echo "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/network/echo/v3"
	tcpproxy "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/network/tcp_proxy/v3"
	proxyprotocol "github.com/envoyproxy/go-control-plane/envoy/extensions/transport_sockets/proxy_protocol/v3"
	envoytype "github.com/envoyproxy/go-control-plane/envoy/type/v3"
	"github.com/envoyproxy/go-control-plane/pkg/cache/types"
	"github.com/envoyproxy/go-control-plane/pkg/resource/v3"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/config"
)

const (
	// resourceName is that of the cluster and the listener, and so the prefix of their statistics.
	resourceName   = "portside"
	permitInterval = 100 * time.Millisecond
	connectTimeout = 2 * time.Second
	// Envoy waits for a random time up to retryBackoff between attempts, so about ten seconds in all.
	connectAttempts = 200
	retryBackoff    = 100 * time.Millisecond
)

// A template makes Envoy's resources from an assignment.
//
// Removing an endpoint leaves its connections open; Envoy closes them only when the endpoint
// fails a health check. So that the control plane can bring that about, the check goes not to
// the sidecar but to its permit: a listener inside the same Envoy, which only the assigned sidecar
// has. The former sidecar has the higher priority, so however late its check fails, it takes all
// connections until then. None of this needs the control plane or that sidecar to be alive.
//
// With no healthy endpoint Envoy would close a new connection, but after a refusal it tries again.
// So the last resort is an endpoint that always refuses, which makes connections wait out a move.
type template struct {
	listen   netip.AddrPort
	cluster  *cluster.Cluster
	listener *listener.Listener
	secrets  []types.Resource
	// digest differs between templates whose endpoints Envoy would not take for the same.
	digest string
}

func newTemplate(cfg config.Config, listen netip.AddrPort, files certs.Files) (*template, error) {
	switch clients := cfg.TLS.Clients; {
	case clients.CertFile == "" && files != certs.Files{}:
		return nil, errors.New("the file has no tls.clients, so the sidecars speak no TLS and --envoy-ca does not apply")
	case clients.CertFile != "" && files.CAFile == "":
		return nil, errors.New("the file has tls.clients, so Envoy needs --envoy-ca to check the sidecars")
	case clients.CAFile != "" && files.CertFile == "":
		return nil, errors.New("the file has tls.clients.ca_file, so Envoy needs --envoy-cert and --envoy-key")
	}
	t, transport := &template{listen: listen}, plainTransport()
	if files.CAFile != "" {
		transport, t.secrets = renewableTLS(files)
	}
	if cfg.CQL() {
		// Drivers dial the address in system.local, so the sidecar has to know Envoy's.
		transport = transportSocket("upstream_proxy_protocol", &proxyprotocol.ProxyProtocolUpstreamTransport{
			Config: &core.ProxyProtocolConfig{Version: core.ProxyProtocolConfig_V2}, TransportSocket: transport,
		})
	}
	t.cluster = sidecarCluster(transport)
	t.listener = &listener.Listener{
		Name: resourceName, Address: socketAddress(listen.Addr().String(), listen.Port()),
		// A second Envoy on the port would take some of the application's connections to its own sidecar.
		EnableReusePort: wrapperspb.Bool(false),
		FilterChains: filterChain("tcp_proxy", &tcpproxy.TcpProxy{
			StatPrefix: resourceName, ClusterSpecifier: &tcpproxy.TcpProxy_Cluster{Cluster: resourceName},
			IdleTimeout:        durationpb.New(0), // a subscriber may be silent for days
			MaxConnectAttempts: wrapperspb.UInt32(connectAttempts),
			BackoffOptions:     &core.BackoffStrategy{BaseInterval: durationpb.New(retryBackoff), MaxInterval: durationpb.New(retryBackoff)},
		}),
	}
	t.digest = digest(listen.String() + string(typed(t.cluster).GetValue()))
	return t, nil
}

func sidecarCluster(transport *core.TransportSocket) *cluster.Cluster {
	interval, once, unlimited := durationpb.New(permitInterval), wrapperspb.UInt32(1), wrapperspb.UInt32(math.MaxInt32)
	toPermit := &structpb.Struct{Fields: map[string]*structpb.Value{"permit": structpb.NewBoolValue(true)}}
	return &cluster.Cluster{
		Name:                   resourceName,
		ClusterDiscoveryType:   &cluster.Cluster_Type{Type: cluster.Cluster_EDS},
		EdsClusterConfig:       &cluster.Cluster_EdsClusterConfig{EdsConfig: fromControlPlane()},
		ConnectTimeout:         durationpb.New(connectTimeout),
		TransportSocket:        transport,
		TransportSocketMatches: []*cluster.Cluster_TransportSocketMatch{{Name: "permit", Match: toPermit, TransportSocket: plainTransport()}},
		HealthChecks: []*core.HealthCheck{{
			HealthChecker: &core.HealthCheck_TcpHealthCheck_{TcpHealthCheck: &core.HealthCheck_TcpHealthCheck{}},
			Interval:      interval, NoTrafficInterval: interval, Timeout: durationpb.New(connectTimeout),
			HealthyThreshold: once, UnhealthyThreshold: once, TransportSocketMatchCriteria: toPermit,
		}},
		CloseConnectionsOnHostHealthFailure: true,
		CommonLbConfig: &cluster.Cluster_CommonLbConfig{
			// In a panic, Envoy would use endpoints that have no permit.
			HealthyPanicThreshold: &envoytype.Percent{Value: 0}, UpdateMergeWindow: durationpb.New(0),
		},
		// The sidecar has limits.connections, and tells a client why it is refused.
		CircuitBreakers: &cluster.CircuitBreakers{Thresholds: []*cluster.CircuitBreakers_Thresholds{
			{MaxConnections: unlimited, MaxPendingRequests: unlimited, MaxRequests: unlimited},
		}},
	}
}

func (t *template) resources(a assignment) map[resource.Type][]types.Resource {
	listeners := []types.Resource{t.listener}
	nowhere := &endpoint.Endpoint{Address: pipe("/dev/null"), HealthCheckConfig: &endpoint.Endpoint_HealthCheckConfig{DisableActiveHealthCheck: true}}
	priorities := []*endpoint.LocalityLbEndpoints{{Priority: 0}, {Priority: 1}, {Priority: 2, LbEndpoints: lbEndpoints(nowhere)}}
	if a.former.IsValid() {
		priorities[0].LbEndpoints = t.endpoint(a.former)
	}
	if a.sidecar.IsValid() {
		priorities[1].LbEndpoints = t.endpoint(a.sidecar)
		listeners = append(listeners, &listener.Listener{
			Name: resourceName + "-permit-" + a.sidecar.String(), StatPrefix: resourceName + "_permit",
			Address: t.permit(a.sidecar), FilterChains: filterChain("echo", &echo.Echo{}),
		})
	}
	return map[resource.Type][]types.Resource{
		resource.ClusterType:  {t.cluster},
		resource.EndpointType: {&endpoint.ClusterLoadAssignment{ClusterName: resourceName, Endpoints: priorities}},
		resource.ListenerType: listeners,
		resource.SecretType:   t.secrets,
	}
}

func (t *template) endpoint(sidecar netip.AddrPort) []*endpoint.LbEndpoint {
	return lbEndpoints(&endpoint.Endpoint{
		Address:           socketAddress(sidecar.Addr().String(), sidecar.Port()),
		HealthCheckConfig: &endpoint.Endpoint_HealthCheckConfig{Address: t.permit(sidecar)},
	})
}

// permit is an abstract Unix socket. Like the application's port, its name is unique in a network namespace.
func (t *template) permit(sidecar netip.AddrPort) *core.Address {
	return pipe("@portside-" + digest(t.listen.String()+" "+sidecar.String()))
}

func digest(text string) string { return fmt.Sprintf("%.12x", sha256.Sum256([]byte(text))) }
