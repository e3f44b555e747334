package testserver

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/certs"
)

// CA is a certificate authority that ends with its test.
type CA struct {
	// File holds the authority's own certificate.
	File string

	t    testing.TB
	cert *x509.Certificate
	key  *ecdsa.PrivateKey
}

// NewCA makes an authority that nothing trusts yet.
func NewCA(t testing.TB) *CA {
	t.Helper()
	ca := &CA{t: t, cert: &x509.Certificate{IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}}
	ca.key = ca.newKey()
	ca.File = ca.sign(ca.cert, ca.key)
	return ca
}

// Issue makes a certificate for the hosts, names or IP addresses, that suits a
// server or a client. The files trust this authority.
func (ca *CA) Issue(hosts ...string) certs.Files {
	ca.t.Helper()
	cert := &x509.Certificate{
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			cert.IPAddresses = append(cert.IPAddresses, ip)
		} else {
			cert.DNSNames = append(cert.DNSNames, host)
		}
	}
	key := ca.newKey()
	der, err := x509.MarshalPKCS8PrivateKey(key)
	ca.must(err)
	return certs.Files{CAFile: ca.File, CertFile: ca.sign(cert, key), KeyFile: ca.write("PRIVATE KEY", der)}
}

func (ca *CA) newKey() *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	ca.must(err)
	return key
}

func (ca *CA) sign(cert *x509.Certificate, key *ecdsa.PrivateKey) (file string) {
	cert.Subject = pkix.Name{CommonName: rand.Text()}
	cert.NotBefore, cert.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
	der, err := x509.CreateCertificate(rand.Reader, cert, ca.cert, key.Public(), ca.key)
	ca.must(err)
	return ca.write("CERTIFICATE", der)
}

func (ca *CA) write(kind string, der []byte) (file string) {
	file = filepath.Join(ca.t.TempDir(), "tls.pem")
	ca.must(os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
	return file
}

func (ca *CA) must(err error) {
	ca.t.Helper()
	if err != nil {
		ca.t.Fatal(err)
	}
}

// RedisTLS starts a redis-server that speaks only TLS, and asks for a client
// certificate unless the arguments say "--tls-auth-clients no".
func RedisTLS(t testing.TB, files certs.Files, args ...string) *Server {
	t.Helper()
	Require(t)
	addr := FreeAddr(t)
	_, port, _ := net.SplitHostPort(addr)
	return RedisAt(t, addr, append([]string{
		"--port", "0", "--tls-port", port,
		"--tls-ca-cert-file", files.CAFile, "--tls-cert-file", files.CertFile, "--tls-key-file", files.KeyFile,
	}, args...)...)
}
