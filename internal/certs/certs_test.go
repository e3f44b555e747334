package certs_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/testserver"
)

const ip = "127.0.0.1"

func build(t *testing.T, side func(certs.Files, *slog.Logger) (*tls.Config, error), files certs.Files, log *slog.Logger) *tls.Config {
	t.Helper()
	config, err := side(files, log)
	if err != nil {
		t.Fatal(err)
	}
	return config
}

// handshake checks that both sides succeed or, given a text, that one fails with it.
func handshake(t *testing.T, client, server *tls.Config, failure string) {
	t.Helper()
	listener, err := tls.Listen("tcp", net.JoinHostPort(ip, "0"), server)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	served := make(chan error, 1)
	go func() {
		conn, err := listener.Accept()
		if err == nil {
			err = conn.(*tls.Conn).Handshake()
			conn.Close()
		}
		served <- err
	}()
	raw, err := net.Dial("tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	_, err = io.ReadAll(tls.Client(raw, client))
	raw.Close()
	if err = errors.Join(err, <-served); (err == nil) != (failure == "") || !strings.Contains(fmt.Sprint(err), failure) {
		t.Errorf("got %v, want the failure %q", err, failure)
	}
}

func read(t *testing.T, path string) string {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func write(t *testing.T, path, text string) string {
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestEachSideChecksTheOther(t *testing.T) {
	ca, other := testserver.NewCA(t), testserver.NewCA(t)
	server := build(t, certs.Server, ca.Issue(ip, "db"), nil)
	good, stranger := ca.Issue(), other.Issue()
	renamed := func(name string) certs.Files { f := good; f.ServerName = name; return f }
	for _, test := range []struct {
		files         certs.Files
		host, failure string
	}{
		{good, ip, ""},
		{good, "db", ""},
		{renamed("db"), "elsewhere", ""},
		{renamed("elsewhere"), "db", "not elsewhere"},
		{good, "127.0.0.2", "not 127.0.0.2"},
		{good, "", "no server name"},
		{stranger, ip, "unknown authority"},
		{certs.Files{CertFile: good.CertFile, KeyFile: good.KeyFile}, ip, "failed to verify certificate"},
		{certs.Files{CAFile: ca.File}, ip, "didn't provide a certificate"},
		{certs.Files{CAFile: ca.File, CertFile: stranger.CertFile, KeyFile: stranger.KeyFile}, ip, "unknown authority"},
	} {
		handshake(t, certs.ForHost(build(t, certs.Client, test.files, nil), test.host), server, test.failure)
	}

	open := ca.Issue(ip)
	open.CAFile = ""
	client := certs.ForHost(build(t, certs.Client, certs.Files{CAFile: ca.File}, nil), ip)
	handshake(t, client, build(t, certs.Server, open, nil), "")
	client.MinVersion, client.MaxVersion = tls.VersionTLS10, tls.VersionTLS11
	handshake(t, client, server, "protocol version")
}

func TestReplacedFilesTakeEffectOnceTheyAreWhole(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var logged strings.Builder
		old, next := testserver.NewCA(t), testserver.NewCA(t)
		files, nextFiles := old.Issue(ip), next.Issue(ip)
		both := func(files certs.Files, log *slog.Logger) (client, server *tls.Config) {
			return certs.ForHost(build(t, certs.Client, files, log), ip), build(t, certs.Server, files, log)
		}
		oldFiles := old.Issue(ip)
		oldFiles.CAFile = write(t, t.TempDir()+"/ca.pem", read(t, old.File))
		oldClient, oldServer := both(oldFiles, nil)
		nextClient, nextServer := both(nextFiles, nil)
		client, server := both(files, slog.New(slog.NewTextHandler(&logged, nil)))

		bundle := read(t, next.File)
		write(t, files.CAFile, bundle+bundle[:100])
		write(t, files.CertFile, read(t, nextFiles.CertFile))
		for range 2 {
			time.Sleep(time.Second)
			handshake(t, client, oldServer, "")
			handshake(t, oldClient, server, "")
		}
		for _, cause := range []string{"cut short", "does not match"} {
			if n := strings.Count(logged.String(), cause); n != 2 {
				t.Errorf("%q was logged %d times, want once for each side:\n%s", cause, n, &logged)
			}
		}

		write(t, files.CAFile, "\ufeff"+strings.ReplaceAll(bundle, "\n", "\r\n"))
		write(t, files.KeyFile, read(t, nextFiles.KeyFile))
		handshake(t, client, oldServer, "") // too soon for another look
		time.Sleep(time.Second)
		handshake(t, client, nextServer, "")
		handshake(t, nextClient, server, "")
		handshake(t, client, oldServer, "unknown authority")
		oldFiles.CAFile = next.File
		staleClient, _ := both(oldFiles, nil)
		handshake(t, staleClient, server, "unknown authority")
	})
}

func TestBadFilesAreExplained(t *testing.T) {
	ca := testserver.NewCA(t)
	a, b := ca.Issue(), ca.Issue()
	huge := write(t, t.TempDir()+"/huge", strings.Repeat(" ", 5<<20))
	for want, files := range map[string]certs.Files{
		"both cert_file and key_file":      {CertFile: a.CertFile},
		"absent.pem: no such file":         {CertFile: a.CertFile, KeyFile: "absent.pem"},
		"does not match":                   {CertFile: a.CertFile, KeyFile: b.KeyFile},
		b.KeyFile + ": no PEM certificate": {CertFile: a.CertFile, KeyFile: a.KeyFile, CAFile: b.KeyFile},
		"larger than 4 MiB":                {CertFile: huge, KeyFile: a.KeyFile},
	} {
		_, clientErr := certs.Client(files, nil)
		_, serverErr := certs.Server(files, nil)
		if !strings.Contains(fmt.Sprint(clientErr), want) || !strings.Contains(fmt.Sprint(serverErr), want) {
			t.Errorf("got %v and %v, want %s", clientErr, serverErr, want)
		}
	}
}
