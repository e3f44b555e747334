package certs

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
)

func parsePool(files [][]byte) (*x509.CertPool, error) {
	certs, err := parseCertificates(files[0])
	pool := x509.NewCertPool()
	for _, cert := range certs {
		pool.AddCert(cert)
	}
	return pool, err
}

func parsePair(files [][]byte) (*tls.Certificate, error) {
	if _, err := parseCertificates(files[0]); err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(files[0], files[1])
	return &pair, err
}

// parseCertificates is stricter than the standard library, which skips a damaged
// block and so would accept half of a bundle.
func parseCertificates(data []byte) (certs []*x509.Certificate, err error) {
	begun := bytes.Count(data, []byte("-----BEGIN"))
	for block, rest := pem.Decode(data); block != nil; block, rest = pem.Decode(rest) {
		begun--
		if block.Type != "CERTIFICATE" {
			continue
		}
		cert, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, err
		}
		certs = append(certs, cert)
	}
	if begun > 0 {
		return nil, errors.New("a PEM block is damaged or cut short")
	} else if len(certs) == 0 {
		return nil, errors.New("no PEM certificate found")
	}
	return certs, nil
}
