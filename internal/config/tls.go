package config

import (
	"fmt"
	"net/netip"
	"slices"
)

// TLS holds the files for each kind of connection.
type TLS struct {
	// Store applies to the stores whose scheme asks for TLS.
	Store TLSFiles
	// Clients is for the listener for applications. With a CAFile, they need a certificate.
	Clients TLSFiles
	// Peers is for both ends of the links between sidecars.
	Peers TLSFiles
}

// TLSFiles names the PEM files of one side of a connection.
type TLSFiles struct {
	CAFile, CertFile, KeyFile string
	// ServerName is the name expected in the server's certificate; empty for its host.
	ServerName string
}

// CheckPeerIP reports why a sidecar must not bind its peer port to ip, or nil.
func (c Config) CheckPeerIP(ip netip.Addr) error {
	if ip.IsLoopback() || c.TLS.Peers.CertFile != "" || c.InsecurePeers {
		return nil
	}
	return fmt.Errorf("%s is not loopback, and whoever reaches a peer port can read and write every key; "+
		"set tls.peers, or insecure_peers: true on a network that you trust", ip.Unmap())
}

func (p *problems) checkTLS(c Config) {
	store, clients, peers := c.TLS.Store, c.TLS.Clients, c.TLS.Peers
	plain := !slices.ContainsFunc(c.Endpoints(), func(e Endpoint) bool { return e.TLS || e.Addr == "" })
	switch {
	case store != TLSFiles{} && len(c.Stores) > 0 && plain:
		p.with("tls.store", "applies only to rediss://, rediss-cluster:// and scyllas:// stores")
	case store.CertFile != "" && store.KeyFile == "":
		p.with("tls.store.cert_file", "needs tls.store.key_file")
	case store.CertFile == "" && store.KeyFile != "":
		p.with("tls.store.key_file", "needs tls.store.cert_file")
	}
	if clients != (TLSFiles{}) && (clients.CertFile == "" || clients.KeyFile == "") {
		p.with("tls.clients", "needs both cert_file and key_file")
	}
	if peers != (TLSFiles{}) && (peers.CertFile == "" || peers.KeyFile == "" || peers.CAFile == "") {
		p.with("tls.peers", "needs all of cert_file, key_file and ca_file, since sidecars check each other")
	}
}
