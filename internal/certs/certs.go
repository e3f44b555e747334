// Package certs builds TLS configurations from PEM files, and follows changes
// to those files without a restart.
package certs

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"log/slog"
)

// Files names the PEM files of one side of a connection.
type Files struct {
	CAFile, CertFile, KeyFile string
	// ServerName is the name that a client expects in the server's certificate.
	ServerName string
}

// Client returns a configuration that trusts CAFile, or the system's roots
// without one. Pass it through ForHost before dialling. The log, which may be
// nil, hears of reloads.
func Client(files Files, log *slog.Logger) (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12, ServerName: files.ServerName}
	if files.CertFile != "" || files.KeyFile != "" {
		pair, err := watchPair(files, log)
		if err != nil {
			return nil, err
		}
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return pair.get(), nil }
	}
	if files.CAFile != "" {
		roots, err := watch(log, parsePool, files.CAFile)
		if err != nil {
			return nil, err
		}
		// RootCAs cannot change, so VerifyConnection replaces the built-in check.
		config.InsecureSkipVerify = true
		config.VerifyConnection = func(state tls.ConnectionState) error {
			return verify(state.PeerCertificates, cmp.Or(state.ServerName, files.ServerName), roots.get())
		}
	}
	return config, nil
}

// ForHost clones a configuration from Client for one host, a name or an IP
// address. Setting ServerName by hand works only for names: crypto/tls hides an
// IP address from VerifyConnection, which then refuses the server.
func ForHost(client *tls.Config, host string) *tls.Config {
	config := client.Clone()
	config.ServerName = cmp.Or(client.ServerName, host)
	if client.VerifyConnection != nil {
		config.VerifyConnection = func(state tls.ConnectionState) error {
			state.ServerName = config.ServerName
			return client.VerifyConnection(state)
		}
	}
	return config
}

func verify(chain []*x509.Certificate, name string, roots *x509.CertPool) error {
	if name == "" {
		return errors.New("no server name to check the certificate against; dial with certs.ForHost")
	}
	options := x509.VerifyOptions{DNSName: name, Roots: roots, Intermediates: x509.NewCertPool()}
	for _, cert := range chain[1:] { // crypto/tls refuses a server without a certificate
		options.Intermediates.AddCert(cert)
	}
	if _, err := chain[0].Verify(options); err != nil {
		return &tls.CertificateVerificationError{UnverifiedCertificates: chain, Err: err}
	}
	return nil
}

// Server returns a configuration that, with a CAFile, requires a client
// certificate signed by it. The log, which may be nil, hears of reloads.
func Server(files Files, log *slog.Logger) (*tls.Config, error) {
	pair, err := watchPair(files, log)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{
		MinVersion:     tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return pair.get(), nil },
	}
	if files.CAFile == "" {
		return config, nil
	}
	roots, err := watch(log, parsePool, files.CAFile)
	if err != nil {
		return nil, err
	}
	config.ClientAuth = tls.RequireAndVerifyClientCert
	config.SessionTicketsDisabled = true // a ticket could outlive the CA that admitted its holder
	config.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) {
		current := config.Clone()
		current.ClientCAs = roots.get()
		return current, nil
	}
	return config, nil
}

func watchPair(files Files, log *slog.Logger) (*watched[*tls.Certificate], error) {
	if files.CertFile == "" || files.KeyFile == "" {
		return nil, errors.New("a certificate needs both cert_file and key_file")
	}
	return watch(log, parsePair, files.CertFile, files.KeyFile)
}
