package cqlserver_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/testserver"
)

// proxyHeader says that 10.0.0.1:49152 dialled 10.0.0.2:6390.
const proxyHeader = "\r\n\r\n\x00\r\nQUIT\n\x21\x11\x00\x0c\x0a\x00\x00\x01\x0a\x00\x00\x02\xc0\x00\x18\xf6"

func TestBehindAProxy(t *testing.T) {
	addr := deploy(t, testserver.Cassandra(t).URL(), 1, func(cfg *config.Config) { cfg.Limits.Connections = 2 })[0].Addr()
	proxied := func() *client {
		c := dial(t, addr, cql.V4)
		c.write([]byte(proxyHeader))
		return c
	}

	c := proxied()
	c.want(c.startup(), cql.OpReady)
	if got := c.rows(c.do(query("SELECT rpc_address FROM system.local"))).Rows[0].Cell(0); !bytes.Equal(got, []byte{10, 0, 0, 2}) {
		t.Errorf("the client is told of %v, not of the address that it dialled", got)
	}

	garbled := proxied()
	garbled.want(garbled.ask(cql.OpOptions, nil), cql.OpSupported)

	third := proxied()
	if message := third.wantError(third.startup(), cql.CodeOverloaded); !strings.Contains(message, "limits.connections") {
		t.Errorf("beyond the limit: %s", message)
	}

	garbled.write([]byte("\r\nPING\r\n"))
	_, resp := garbled.read()
	if message := garbled.wantError(resp, cql.CodeProtocol); !strings.Contains(message, "PROXY") {
		t.Errorf("for a garbled header: %s", message)
	}
}
