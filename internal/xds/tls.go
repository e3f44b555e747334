package xds

import (
	core "github.com/envoyproxy/go-control-plane/envoy/config/core/v3"
	tls "github.com/envoyproxy/go-control-plane/envoy/extensions/transport_sockets/tls/v3"
	matcher "github.com/envoyproxy/go-control-plane/envoy/type/matcher/v3"
	"github.com/envoyproxy/go-control-plane/pkg/cache/types"

	"github.com/portside-db/portside/internal/certs"
)

// renewableTLS refers to its files through secrets, which makes Envoy read them again when they are replaced.
// The secrets hold only paths: no key passes through the control plane.
func renewableTLS(files certs.Files) (*core.TransportSocket, []types.Resource) {
	const authority, identity = resourceName + "-authority", resourceName + "-identity"
	secrets := []types.Resource{&tls.Secret{Name: authority, Type: &tls.Secret_ValidationContext{ValidationContext: validation(files)}}}
	common := &tls.CommonTlsContext{ValidationContextType: &tls.CommonTlsContext_ValidationContextSdsSecretConfig{
		ValidationContextSdsSecretConfig: &tls.SdsSecretConfig{Name: authority, SdsConfig: fromControlPlane()},
	}}
	if files.CertFile != "" {
		secrets = append(secrets, &tls.Secret{Name: identity, Type: &tls.Secret_TlsCertificate{TlsCertificate: certificate(files)}})
		common.TlsCertificateSdsSecretConfigs = []*tls.SdsSecretConfig{{Name: identity, SdsConfig: fromControlPlane()}}
	}
	return tlsTransport(common, files.ServerName), secrets
}

// controlPlaneTLS names its files directly, since no secret can arrive before it is in use.
func controlPlaneTLS(files certs.Files) *core.TransportSocket {
	return tlsTransport(&tls.CommonTlsContext{
		AlpnProtocols:         []string{"h2"},
		TlsCertificates:       []*tls.TlsCertificate{certificate(files)},
		ValidationContextType: &tls.CommonTlsContext_ValidationContext{ValidationContext: validation(files)},
	}, files.ServerName)
}

func tlsTransport(common *tls.CommonTlsContext, serverName string) *core.TransportSocket {
	common.TlsParams = &tls.TlsParameters{TlsMinimumProtocolVersion: tls.TlsParameters_TLSv1_2, TlsMaximumProtocolVersion: tls.TlsParameters_TLSv1_3}
	upstream := &tls.UpstreamTlsContext{CommonTlsContext: common}
	if !isIP(serverName) {
		upstream.Sni = serverName
	}
	return transportSocket("tls", upstream)
}

func certificate(files certs.Files) *tls.TlsCertificate {
	return &tls.TlsCertificate{CertificateChain: file(files.CertFile), PrivateKey: file(files.KeyFile)}
}

func validation(files certs.Files) *tls.CertificateValidationContext {
	v := &tls.CertificateValidationContext{TrustedCa: file(files.CAFile)}
	if files.ServerName != "" {
		kind := tls.SubjectAltNameMatcher_DNS
		if isIP(files.ServerName) {
			kind = tls.SubjectAltNameMatcher_IP_ADDRESS
		}
		exactly := &matcher.StringMatcher{MatchPattern: &matcher.StringMatcher_Exact{Exact: files.ServerName}}
		v.MatchTypedSubjectAltNames = []*tls.SubjectAltNameMatcher{{SanType: kind, Matcher: exactly}}
	}
	return v
}

func file(path string) *core.DataSource {
	return &core.DataSource{Specifier: &core.DataSource_Filename{Filename: path}}
}
