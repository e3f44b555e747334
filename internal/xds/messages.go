package xds

import (
	core "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	endpoint "github.com/envoyproxy/go-control-plane/envoy/config/endpoint/v3"
	listener "github.com/envoyproxy/go-control-plane/envoy/config/listener/v3"
	rawbuffer "github.com/envoyproxy/go-control-plane/envoy/extensions/transport_sockets/raw_buffer/v3"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/anypb"
)

// Shorthands for the messages of Envoy's API.

func lbEndpoints(e *endpoint.Endpoint) []*endpoint.LbEndpoint {
	return []*endpoint.LbEndpoint{{HostIdentifier: &endpoint.LbEndpoint_Endpoint{Endpoint: e}}}
}

func pipe(path string) *core.Address {
	return &core.Address{Address: &core.Address_Pipe{Pipe: &core.Pipe{Path: path}}}
}

func socketAddress(host string, port uint16) *core.Address {
	return &core.Address{Address: &core.Address_SocketAddress{SocketAddress: &core.SocketAddress{
		Address: host, PortSpecifier: &core.SocketAddress_PortValue{PortValue: uint32(port)},
	}}}
}

func filterChain(filter string, settings proto.Message) []*listener.FilterChain {
	return []*listener.FilterChain{{Filters: []*listener.Filter{
		{Name: "envoy.filters.network." + filter, ConfigType: &listener.Filter_TypedConfig{TypedConfig: typed(settings)}},
	}}}
}

func plainTransport() *core.TransportSocket {
	return transportSocket("raw_buffer", &rawbuffer.RawBuffer{})
}

func transportSocket(kind string, settings proto.Message) *core.TransportSocket {
	return &core.TransportSocket{Name: "envoy.transport_sockets." + kind, ConfigType: &core.TransportSocket_TypedConfig{TypedConfig: typed(settings)}}
}

func fromControlPlane() *core.ConfigSource {
	return &core.ConfigSource{ResourceApiVersion: core.ApiVersion_V3, ConfigSourceSpecifier: &core.ConfigSource_Ads{Ads: &core.AggregatedConfigSource{}}}
}

// typed fails only on text that is not UTF-8, which the command line has refused.
func typed(m proto.Message) *anypb.Any {
	var packed anypb.Any
	if err := anypb.MarshalFrom(&packed, m, proto.MarshalOptions{Deterministic: true}); err != nil {
		panic(err)
	}
	return &packed
}
