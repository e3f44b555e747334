package xds

import (
	"bytes"
	"encoding/json"
	"time"

	bootstrap "github.com/envoyproxy/go-control-plane/envoy/config/bootstrap/v3"
	cluster "github.com/envoyproxy/go-control-plane/envoy/config/cluster/v3"
	core "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	endpoint "github.com/envoyproxy/go-control-plane/envoy/config/endpoint/v3"
	http "github.com/envoyproxy/go-control-plane/envoy/extensions/upstreams/http/v3"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/anypb"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/portside-db/portside/internal/certs"
)

const controlPlaneCluster = resourceName + "-xds"

// Bootstrap returns the JSON file that has an Envoy take its configuration from the control plane at
// addr, a valid host:port. With files, which are on Envoy's machine, the two use mutual TLS.
func Bootstrap(addr, node string, files certs.Files) ([]byte, error) {
	compact, err := protojson.MarshalOptions{UseProtoNames: true}.Marshal(&bootstrap.Bootstrap{
		Node:            &core.Node{Id: node, Cluster: resourceName},
		StaticResources: &bootstrap.Bootstrap_StaticResources{Clusters: []*cluster.Cluster{controlPlane(addr, files)}},
		DynamicResources: &bootstrap.Bootstrap_DynamicResources{
			CdsConfig: fromControlPlane(), LdsConfig: fromControlPlane(),
			AdsConfig: &core.ApiConfigSource{
				ApiType: core.ApiConfigSource_GRPC, TransportApiVersion: core.ApiVersion_V3, SetNodeOnFirstMessageOnly: true,
				GrpcServices: []*core.GrpcService{{TargetSpecifier: &core.GrpcService_EnvoyGrpc_{EnvoyGrpc: &core.GrpcService_EnvoyGrpc{
					ClusterName: controlPlaneCluster,
					// Nothing fails over while Envoy is away, and by default it would wait for up to 30 s.
					RetryPolicy: &core.RetryPolicy{RetryBackOff: &core.BackoffStrategy{
						BaseInterval: durationpb.New(250 * time.Millisecond), MaxInterval: durationpb.New(2 * time.Second),
					}},
				}}}},
			},
		},
	})
	if err != nil {
		return nil, err
	}
	// protojson varies its spacing on purpose.
	var out bytes.Buffer
	err = json.Indent(&out, append(compact, '\n'), "", "  ")
	return out.Bytes(), err
}

func controlPlane(addr string, files certs.Files) *cluster.Cluster {
	host, port := splitAddr(addr)
	http2 := &http.HttpProtocolOptions_ExplicitHttpConfig{ProtocolConfig: &http.HttpProtocolOptions_ExplicitHttpConfig_Http2ProtocolOptions{
		Http2ProtocolOptions: &core.Http2ProtocolOptions{ConnectionKeepalive: &core.KeepaliveSettings{
			Interval: durationpb.New(keepaliveInterval), Timeout: durationpb.New(keepaliveInterval),
		}},
	}}
	c := &cluster.Cluster{
		Name:           controlPlaneCluster,
		ConnectTimeout: durationpb.New(connectTimeout),
		LoadAssignment: &endpoint.ClusterLoadAssignment{ClusterName: controlPlaneCluster, Endpoints: []*endpoint.LocalityLbEndpoints{
			{LbEndpoints: lbEndpoints(&endpoint.Endpoint{Address: socketAddress(host, port)})},
		}},
		TypedExtensionProtocolOptions: map[string]*anypb.Any{
			"envoy.extensions.upstreams.http.v3.HttpProtocolOptions": typed(&http.HttpProtocolOptions{
				UpstreamProtocolOptions: &http.HttpProtocolOptions_ExplicitHttpConfig_{ExplicitHttpConfig: http2},
			}),
		},
	}
	if !isIP(host) {
		c.ClusterDiscoveryType, c.DnsLookupFamily = &cluster.Cluster_Type{Type: cluster.Cluster_STRICT_DNS}, cluster.Cluster_V4_PREFERRED
	}
	if files.CAFile != "" {
		files.ServerName = host
		c.TransportSocket = controlPlaneTLS(files)
	}
	return c
}
