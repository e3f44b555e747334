package e2e

import (
	"encoding/binary"
	"os"
	"strings"
	"syscall"
	"testing"
	"unicode/utf16"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/testserver"
)

// hangUp sends SIGHUP, and returns what is logged up to last.
func hangUp(t *testing.T, s *launch.Sidecar, last string) string {
	t.Helper()
	before := len(s.Log())
	since := func() string { return s.Log()[before:] }
	must(t, s.Signal(syscall.SIGHUP))
	awaitText(t, s.Process, since, last)
	return since()
}

func TestHangUpRotatesThePassword(t *testing.T) {
	t.Parallel()
	passwordFile := textFile(t, secret+"-old\n")
	file := newPlan(t, []string{"redis://" + testserver.Redis(t).Addr}, 0).fileWith(t, "auth: {password_file: "+passwordFile+"}\n")
	s, original := testserver.Serve(t, "--config", file), textOf(t, file)
	testserver.WaitReady(t, s)
	write := func(path, text string) { must(t, os.WriteFile(path, []byte(text), 0o600)) }
	login := func(suffix string) *redis.Client {
		return connectWith(t, redis.Options{Addr: s.Addr, Password: secret + suffix})
	}
	early := login("-old")
	must(t, early.Set(t.Context(), "k", "v", 0).Err())

	write(passwordFile, secret+"-new\n")
	write(file, original+"store_auth: {password:"+secret+"}")
	wantText(t, hangUp(t, s, "nothing has changed"), `unknown key under \"store_auth\"`)
	wantValues(t, login("-old"), map[string]string{"k": "v"})
	wantDiscreetFailure(t, login("-new").Ping(t.Context()).Err(), "WRONGPASS")

	write(file, strings.Replace(original, "mode: port", "mode: eiger", 1)+"window: {max_age: 1m}\nstore_auth: {password: "+secret+"}")
	log := hangUp(t, s, "reloaded the configuration")
	wantText(t, log, "changed=[auth.password]")
	wantText(t, lineWith(log, "portside apply"), "settings=[mode]")
	wantText(t, lineWith(log, "restart"), "[store_auth.password window.max_age]")
	wantValues(t, login("-new"), map[string]string{"k": "v"})
	wantValues(t, early, map[string]string{"k": "v"})
	wantDiscreetFailure(t, login("-old").Ping(t.Context()).Err(), "WRONGPASS")

	log = hangUp(t, s, "reloaded the configuration")
	wantText(t, log, "changed=[]")
	wantText(t, log, "need a restart")
	wantDiscretion(t, s)
}

func TestHangUpIsHeardBeforeTheSidecarIsReady(t *testing.T) {
	t.Parallel()
	s := testserver.Serve(t, "--store", "redis://"+testserver.FreeAddr(t))
	awaitText(t, s.Process, s.Log, "listening")
	hangUp(t, s, "reloaded the configuration")
	stop(t, s)
}

func TestServeReadsAFileInAnyEncoding(t *testing.T) {
	t.Parallel()
	windows := func(text string) string { return strings.ReplaceAll(text, "\n", "\r\n") }
	for name, encode := range map[string]func(string) string{
		"BOM":  func(text string) string { return "\ufeff" + text },
		"CRLF": windows,
		"UTF-16": func(text string) string {
			data, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+windows(text))))
			return string(data)
		},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPlan(t, []string{"redis://" + testserver.Redis(t).Addr}, 1).in("eiger")
			file := textFile(t, encode(textOf(t, p.fileWith(t, "auth:", "  password: café", ""))))
			// A front with the clean file is served only if the two agree.
			owner, front := testserver.Serve(t, "--config", file, "--name", "a"), p.serve(t, 1)
			awaitHome(t, owner, front)
			must(t, connectWith(t, redis.Options{Addr: owner.Addr, Password: "café"}).Set(t.Context(), "k", name, 0).Err())
			wantValues(t, connect(t, front.Addr), map[string]string{"k": name})
		})
	}
}
