package e2e

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

// secret is part of every password in these tests, right or wrong.
const secret = "hunter2"

func wantNoSecret(t *testing.T, where, text string) {
	t.Helper()
	for _, form := range []string{secret, hex.EncodeToString([]byte(secret)), strings.Trim(fmt.Sprintf("%d", []byte(secret)), "[]")} {
		if line := lineWith(text, form); line != "" {
			t.Errorf("%s shows a password: %.500s", where, line)
		}
	}
}

// wantDiscretion looks at all that a running sidecar tells.
func wantDiscretion(t *testing.T, s *launch.Sidecar) {
	t.Helper()
	for _, path := range []string{"/status", "/readyz", "/healthz", "/metrics"} {
		page, err := s.Get(path)
		if page == "" {
			t.Fatalf("%s is empty: %v", path, err)
		}
		wantNoSecret(t, path, page)
	}
	wantNoSecret(t, "the log", s.Log())
}

func wantDiscreetFailure(t *testing.T, err error, want string) {
	t.Helper()
	wantText(t, fmt.Sprint(err), want)
	wantNoSecret(t, "an error", fmt.Sprint(err))
}

func TestRedisPasswordsAreNeverShown(t *testing.T) {
	t.Parallel()
	ctx, shards := t.Context(), []*testserver.Server{testserver.Redis(t), testserver.Redis(t)}
	var admins []*redis.Client
	for i, shard := range shards {
		admins = append(admins, connect(t, shard.Addr))
		must(t, admins[i].ConfigSet(ctx, "requirepass", fmt.Sprint(secret, i)).Err())
	}
	p := newPlan(t, []string{"redis://:" + secret + "0@" + shards[0].Addr, "redis://" + shards[1].Addr}, 2)
	file := p.fileWith(t, "store_auth: {password_file: "+textFile(t, secret+"1")+"}", "auth: {password: "+secret+"-app}")
	a, b := testserver.Serve(t, "--config", file, "--name", "a"), testserver.Serve(t, "--config", file, "--name", "b")
	awaitHome(t, a, b)

	client := connectWith(t, redis.Options{Addr: a.Addr, Password: secret + "-app"})
	must(t, client.MSet(ctx, sampleData()).Err())
	wantDiscreetFailure(t, connectWith(t, redis.Options{Addr: a.Addr, Password: secret + "-wrong"}).Ping(ctx).Err(), "WRONGPASS")
	wantNoSecret(t, "INFO", client.Info(ctx).String())
	wantNoSecret(t, "CONFIG GET", client.ConfigGet(ctx, "*").String())
	wantNoSecret(t, "config check", run(t, 0, "config", "check", file))
	wantNoSecret(t, "apply", run(t, 0, "apply", "--config", file))
	wantNoSecret(t, "the store", admins[0].HGetAll(ctx, "__portside:registers").String())
	wantDiscretion(t, a)

	for _, admin := range admins {
		must(t, admin.ConfigSet(ctx, "requirepass", "another").Err())
		must(t, admin.Do(ctx, "CLIENT", "KILL", "TYPE", "normal").Err())
	}
	awaitText(t, a.Process, readiness(a), "WRONGPASS")
	wantNoSecret(t, "status", run(t, 1, "status", "--json", "--timeout", "1m", "--admin", a.Admin))
	wantDiscreetFailure(t, client.MSet(ctx, sampleData()).Err(), "WRONGPASS")
	wantNoSecret(t, "a failed apply", run(t, 2, "apply", "--config", file, "--wait", "500ms"))
	wantDiscretion(t, a)
	wantDiscretion(t, b)

	shards[0].Kill()
	awaitText(t, a.Process, readiness(a), "connection refused")
	wantDiscretion(t, a)
}

// A Redis without AUTH quotes the arguments of the command that it does not know.
func TestAStoreThatEchoesThePasswordIsNotQuoted(t *testing.T) {
	t.Parallel()
	shard := testserver.Redis(t, "--rename-command", "AUTH", "", "--rename-command", "HELLO", "")
	s := testserver.Serve(t, "--config", newPlan(t, []string{"redis://:" + secret + "@" + shard.Addr}, 0).fileWith(t))
	awaitText(t, s.Process, readiness(s), "unknown command")
	wantDiscretion(t, s)
}

func TestProfilingIsOffUnlessAskedFor(t *testing.T) {
	t.Parallel()
	p := newPlan(t, []string{"redis://" + testserver.Redis(t).Addr}, 0)
	off := p.serve(t, 0)
	on := testserver.Serve(t, "--config", p.fileWith(t, "profiling: true"), "--store", "redis://:"+secret+"@"+testserver.FreeAddr(t))
	awaitText(t, on.Process, on.Log, "listening")
	testserver.WaitReady(t, off)
	for _, path := range []string{"", "heap", "goroutine?debug=2", "profile?seconds=1", "trace?seconds=0.1"} {
		_, err := off.Get("/debug/pprof/" + path)
		wantText(t, fmt.Sprint(err), "404")
		must(t, on.Await(func() error {
			_, err := on.Get("/debug/pprof/" + path)
			return err
		}))
	}
	page, _ := on.Get("/debug/pprof/cmdline")
	wantNoSecret(t, "the command line", page)
}
