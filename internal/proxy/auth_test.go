package proxy_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/testserver"
)

const secret = "hunter2"

// helloReply keeps the protocol of a HELLO reply. The rest describes the server.
var helloReply = regexp.MustCompile(`(?s)^([*%])\d+\r\n\$6\r\nserver\r\n.*proto\r\n(:\d).*`)

func TestClientsAuthenticateAsWithRedis(t *testing.T) {
	const in = "AUTH " + secret
	scripts := []string{
		"GET k; PING; ECHO a; MGET k j; INFO; COMMAND COUNT; CLIENT SETNAME a; SELECT 0; DBSIZE; SUBSCRIBE c; PUBLISH c m; BLPOP l 0",
		"SET early 1; MSET early 1 j 1; EVAL return 0; " + in + "; GET early",
		"MULTI; SET early 1; EXEC; " + in + "; EXEC; GET early",
		"NOSUCH a; GET; AUTH; AUTH a b c",
		"AUTH wrong; GET k; AUTH default wrong; AUTH nobody " + secret + "; AUTH DEFAULT " + secret + `; AUTH ""; GET k`,
		"AUTH hunter; AUTH hunter22; AUTH HUNTER2; GET k",
		in + "; SET k 1; GET k; AUTH wrong; GET k; DEL k",
		"auth default " + secret + "; GET k",
		"AUTH app " + secret + "; GET k; RESET; GET k; HELLO 3 AUTH app " + secret + "; GET k",
		"HELLO; HELLO 2; HELLO 3; HELLO 4; HELLO x; HELLO 3 SETNAME a; HELLO 3 AUTH default; " + in + "; GET k",
		"HELLO 3 AUTH default wrong; GET k; " + in + "; GET k",
		"HELLO 3 AUTH default " + secret + " SETNAME a; GET k; CLIENT GETNAME; HELLO 2 AUTH default wrong; GET k",
		"HELLO 2 AUTH default " + secret + "; GET k; HELLO 3; GET k",
		"HELLO 4 AUTH default " + secret + "; GET k",
		"RESET; GET k; HELLO 3 AUTH default " + secret + "; RESET; GET k; " + in + "; GET k",
		in + "; MULTI; SET early 1; RESET; GET early; " + in + "; GET early",
		in + "; SUBSCRIBE c; RESET; GET k",
		"QUIT",
	}
	for name, test := range map[string]struct {
		auth config.Credentials
		args string
	}{
		"requirepass": {config.Credentials{User: "default", Password: secret}, "--requirepass " + secret},
		"named user":  {config.Credentials{User: "app", Password: secret}, "--user default off --user app on >" + secret + " ~* &* +@all"},
		"no password": {config.Credentials{User: "default"}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			redis := testserver.Redis(t, strings.Fields(test.args)...)
			c := newCluster(t, 1)
			c.cfg.Auth = test.auth
			c.startAll()
			for i, script := range scripts {
				if i == 0 && test.auth.Password == "" {
					continue // it would run, and block
				}
				commands := strings.Split(script, "; ")
				want, got := dial(t, redis.Addr), c.dial(0)
				pipeline := strings.Join(commands, "\r\n") + "\r\n"
				want.write(pipeline)
				got.write(pipeline)
				for _, command := range commands {
					expected := helloReply.ReplaceAllString(want.read(), "$1$2")
					if reply := helloReply.ReplaceAllString(got.read(), "$1$2"); reply != expected {
						t.Errorf("%s, in %q:\n got %q\nwant %q", command, script, reply, expected)
					}
				}
			}
		})
	}
}

// securedCluster has three owners, yet to start, of shards from start, which returns each one's URL.
func securedCluster(t *testing.T, start func(shard int) string) *cluster {
	c := &cluster{t: t, cfg: unhurried()}
	for i := range shardCount {
		c.cfg.Stores = append(c.cfg.Stores, start(i))
		c.cfg.Sidecars = append(c.cfg.Sidecars, config.Sidecar{
			Name: fmt.Sprint("s", i), Listen: testserver.FreeAddr(t), Peer: testserver.FreeAddr(t), Admin: testserver.FreeAddr(t),
		})
	}
	return c
}

// useEveryConnection needs each kind of connection that a sidecar makes to a store.
func (c *cluster) useEveryConnection() {
	c.t.Helper()
	writer, large := c.dial(0), strings.Repeat("v", 100_000)
	writer.send("MSET", k0, "0", k1, "1", k2, large).want(resp.OK)
	writer.send("MGET", k0, k1, k2).want("*3\r\n" + bulk("0") + bulk("1") + bulk(large))
	writer.send("DBSIZE").want(":3\r\n")
	for shard := range shardCount {
		channel, list := keyOn(shard, "channel"), keyOn(shard, "list")
		subscriber := dial(c.t, c.ready(c.start(front)).Addr())
		subscriber.send("SUBSCRIBE", channel).want("*3\r\n" + bulk("subscribe"))
		writer.send("PUBLISH", channel, "news").want(":1\r\n")
		subscriber.want(encode("message", channel, "news"))

		waiter := c.dial(1).send("BLPOP", list, "0")
		writer.send("RPUSH", list, "job").want(":1\r\n")
		waiter.want(encode(list, "job"))
	}
}

func aclUser(password string) []string {
	return strings.Fields("--user default off --user portside on >" + password + " ~* &* +@all")
}

func TestEachShardHasItsOwnCredentials(t *testing.T) {
	var last *testserver.Server
	c := securedCluster(t, func(shard int) string {
		args := [][]string{{"--requirepass", "p@ss,word"}, aclUser("own"), aclUser(secret)}
		last = testserver.Redis(t, args[shard]...)
		return "redis://" + []string{":p%40ss%2Cword@", "portside:own@", ""}[shard] + last.Addr
	})
	c.cfg.StoreAuth = config.Credentials{User: "portside", Password: secret}
	c.startAll().useEveryConnection()

	last.Restart()
	writer := c.dial(2)
	eventually(t, "the sidecar to log in again", func() bool { return writer.send("SET", k2, "again").read() == resp.OK })
}

func TestStoresAreReachedOverTLS(t *testing.T) {
	ca := testserver.NewCA(t)
	named := ca.Issue()
	named.ServerName = "db.test"
	for name, test := range map[string]struct {
		host, clientAuth string
		files            certs.Files
	}{
		"no client certificate": {"127.0.0.1", "no", certs.Files{CAFile: ca.File}},
		"client certificate":    {"127.0.0.1", "yes", ca.Issue()},
		"server name":           {"db.test", "yes", named},
	} {
		t.Run(name, func(t *testing.T) {
			c := securedCluster(t, func(int) string {
				shard := testserver.RedisTLS(t, ca.Issue(test.host), append(aclUser(secret), "--tls-auth-clients", test.clientAuth)...)
				return "rediss://portside:" + secret + "@" + shard.Addr
			})
			c.cfg.TLS.Store = config.TLSFiles(test.files)
			c.startAll().useEveryConnection()
		})
	}
}

// loneSidecar starts the one sidecar of one store, and waits until /readyz gives the cause.
func loneSidecar(t *testing.T, store string, files certs.Files, cause string) *cluster {
	t.Helper()
	c := &cluster{t: t, cfg: config.Default()}
	c.cfg.Stores, c.cfg.TLS.Store, c.cfg.Admin = []string{store}, config.TLSFiles(files), testserver.FreeAddr(t)
	c.sidecars = append(c.sidecars, c.start(front, shortTimeout))
	c.notReady(c.sidecars[0], cause)

	web := http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: patience}
	eventually(t, "/readyz to report "+cause, func() bool {
		response, err := web.Get("http://" + c.cfg.Admin + "/readyz")
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		if err != nil || response.StatusCode != http.StatusServiceUnavailable || strings.Contains(string(body), secret) {
			t.Fatalf("got %s, %q and %v", response.Status, body, err)
		}
		return strings.Contains(string(body), cause)
	})
	if reply := c.dial(0).send("GET", "k").read(); reply[0] != '-' || strings.Contains(reply, secret) {
		t.Errorf("got %q, want an error without the password", reply)
	}
	return c
}

func TestAStoreThatRefusesTheSidecarIsExplained(t *testing.T) {
	ca := testserver.NewCA(t)
	locked, secure := testserver.Redis(t, "--requirepass", "other").Addr, testserver.RedisTLS(t, ca.Issue("127.0.0.1")).Addr
	misnamed := ca.Issue()
	misnamed.ServerName = "db.test"
	for name, test := range map[string]struct {
		store string
		files certs.Files
		cause string
	}{
		"wrong password":    {store: "redis://:" + secret + "@" + locked, cause: "WRONGPASS"},
		"wrong user":        {store: "redis://nobody:" + secret + "@" + locked, cause: "WRONGPASS"},
		"no password":       {store: "redis://" + locked, cause: "NOAUTH"},
		"needless password": {store: "redis://:" + secret + "@" + testserver.Redis(t).Addr, cause: "without any password"},
		"no AUTH command":   {store: "redis://:" + secret + "@" + testserver.Redis(t, "--rename-command", "AUTH", "").Addr, cause: "unknown command"},
		"unknown authority": {"rediss://" + secure, testserver.NewCA(t).Issue(), "unknown authority"},
		"wrong name":        {"rediss://" + secure, misnamed, "db.test"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			loneSidecar(t, test.store, test.files, test.cause)
		})
	}
}

func TestANewAuthorityIsTrustedWithoutARestart(t *testing.T) {
	ca, stale := testserver.NewCA(t), testserver.NewCA(t).File
	shard := testserver.RedisTLS(t, ca.Issue("127.0.0.1"), "--tls-auth-clients", "no")
	c := loneSidecar(t, "rediss://"+shard.Addr, certs.Files{CAFile: stale}, "unknown authority")
	if err := os.Rename(ca.File, stale); err != nil {
		t.Fatal(err)
	}
	c.ready(c.sidecars[0])
	c.dial(0).send("SET", "k", "v").want(resp.OK)
}
