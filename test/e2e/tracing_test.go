package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/launch"
	"github.com/portside-db/portside/internal/otlp"
	"github.com/portside-db/portside/internal/testserver"
)

// outline lists the spans below parent as paths of name@instance, and checks that they are of one trace.
func outline(t *testing.T, spans []otlp.Span, parent otlp.Span) (paths []string) {
	for _, s := range spans {
		if s.Parent != parent.ID {
			continue
		}
		if s.Trace != parent.Trace {
			t.Errorf("%+v is not in the trace of its parent %+v", s, parent)
		}
		path := s.Name + "@" + s.Instance
		paths = append(paths, path)
		for _, below := range outline(t, spans, s) {
			paths = append(paths, path+" > "+below)
		}
	}
	slices.Sort(paths)
	return paths
}

func findSpan(t *testing.T, spans []otlp.Span, what string, is func(otlp.Span) bool) otlp.Span {
	t.Helper()
	i := slices.IndexFunc(spans, is)
	if i < 0 {
		t.Fatalf("no %s among %+v", what, spans)
	}
	return spans[i]
}

func wantAttributes(t *testing.T, s otlp.Span, pairs string) {
	t.Helper()
	for pair := range strings.FieldsSeq(pairs) {
		if name, want, _ := strings.Cut(pair, "="); s.Attributes[name] != want {
			t.Errorf("%s of %s is %q, want %q", name, s.Name, s.Attributes[name], want)
		}
	}
}

// stopAll makes the sidecars send all their spans.
func stopAll(t *testing.T, sidecars []*launch.Sidecar) {
	for _, s := range slices.Backward(sidecars) {
		stop(t, s)
	}
}

func TestATraceCrossesSidecars(t *testing.T) {
	for _, protocol := range []string{"http/protobuf", "grpc"} {
		t.Run(protocol, func(t *testing.T) {
			tap, s := startWiretap(t, protocol), onRedis(t)
			s.lease = patience / 4
			sidecars := s.serveAll(t)
			app, keys := s.connect(t, sidecars[0].Addr), slices.Concat(keysOn(0, secret, 2), keysOn(1, secret, 1))
			must(t, writeAndRead(app, secret, keys...))
			// Redis quotes an argument in this error.
			wantReply(t, connect(t, sidecars[0].Addr).Do(t.Context(), "EXPIRE", keys[2], 1, secret), "ERR Unsupported option "+secret)
			stopAll(t, sidecars)

			if bytes.Contains(tap.exported(tracesPath), []byte(secret)) || bytes.Contains(tap.exported(metricsPath), []byte(secret)) {
				t.Error("a key or a value was exported")
			}
			spans, err := otlp.Decode(tap.exported(tracesPath))
			must(t, err)
			for name, want := range map[string]struct {
				attributes string
				outline    []string
			}{
				"MGET": {"portside.rounds=1 portside.path=one_round", roundAtAAndB("read", "read")},
				"MSET": {"portside.rounds=2 portside.path=ordered", slices.Concat(roundAtAAndB("commit", "write"), roundAtAAndB("propose", "prepare"))},
			} {
				request := findSpan(t, spans, name, func(s otlp.Span) bool { return s.Name == name })
				wantAttributes(t, request, want.attributes+" db.system.name=redis portside.mode=port portside.keys=3 portside.window_hits=0 db.operation.name="+name)
				if request.Parent != "" || request.Instance != "a" || len(request.Attributes["portside.stamp"]) < 16 {
					t.Errorf("the request's span is %+v", request)
				}
				if got := outline(t, spans, request); !slices.Equal(got, want.outline) {
					t.Errorf("below %s are\n%s\nwant\n%s", name, strings.Join(got, "\n"), strings.Join(want.outline, "\n"))
				}
			}
		})
	}
}

// roundAtAAndB is the outline of a round that sidecar a sends to itself and to b.
func roundAtAAndB(kind, call string) []string {
	owner := "owner " + kind + "@a"
	serve := owner + " > serve " + kind + "@b"
	return []string{owner, owner, serve, serve + " > store " + call + "@b", owner + " > store " + call + "@a"}
}

func TestAWindowHitShowsInTheTraceAndAsStaleness(t *testing.T) {
	receiver, s := receive(t), onRedis(t)
	s.lease = patience / 4
	// The last front's clock is only as new as the last message that it had from an owner.
	sidecars := append(s.serveAll(t), testserver.Serve(t, "--config", s.file(t), "--clock-offset", "-20s"))
	owner, front, key := sidecars[0], sidecars[len(sidecars)-1], s.keys[0]
	awaitHome(t, front)
	writer, reader := connect(t, owner.Addr), connect(t, front.Addr)
	must(t, writer.Set(t.Context(), key, "first", 0).Err())
	must(t, owner.Await(func() error {
		must(t, writer.Set(t.Context(), key, "next", 0).Err())
		must(t, reader.MGet(t.Context(), key).Err())
		if total(t, "portside_window_reads_total", owner) == 0 {
			return errors.New("no read has hit the window")
		}
		return nil
	}))
	stale := total(t, "portside_staleness_seconds_sum", owner)
	must(t, writer.MGet(t.Context(), key).Err())
	if now := total(t, "portside_staleness_seconds_sum", owner); stale <= 0 || now != stale {
		t.Errorf("staleness adds up to %v after a window hit, and to %v after a read of the newest value", stale, now)
	}
	reads := total(t, `portside_reads_total{path="one_round"}`, owner, front) + total(t, `portside_reads_total{path="waited"}`, owner, front)
	if got := total(t, "portside_staleness_seconds_count", owner); got != reads {
		t.Errorf("staleness counts %v of %v reads", got, reads)
	}
	stopAll(t, sidecars)

	spans := receiver.Take()
	hit := findSpan(t, spans, "window hit", func(s otlp.Span) bool { return s.Attributes["portside.window_hits"] == "1" })
	wantAttributes(t, hit, "db.operation.name=MGET portside.rounds=1")
	wantText(t, fmt.Sprintf("%+v", otlp.Steps(spans)), "Name:store read Depth:3")
}

func TestCQLContinuesTheTraceOfItsPayload(t *testing.T) {
	const traceID, spanID = "0af7651916cd43dd8448eb211c80319c", "b7ad6b7169203331"
	receiver, s := receive(t, "OTEL_TRACES_SAMPLER=parentbased_always_on"), onCQL(t)
	s.lease = patience / 4
	sidecars := s.serveAll(t)
	session := testserver.CQLSession(t, sidecars[0].Addr)
	send := func(parent, statement string, values ...any) {
		payload := map[string][]byte{"other": []byte(secret), "traceparent": []byte(parent)}
		must(t, session.Query(statement, values...).CustomPayload(payload).Exec())
	}
	send("00-"+traceID+"-"+spanID+"-01", "SELECT v FROM "+s.table+" WHERE k IN ?", append(s.lastKeys, secret))
	send("00-"+traceID+"-"+spanID+"-00", "UPDATE "+s.table+" SET v = ? WHERE k = ?", secret, secret)
	send("malformed", "DELETE FROM "+s.table+" WHERE k = '"+secret+"'")
	stopAll(t, sidecars)

	spans := receiver.Take()
	wantNoSecret(t, "the spans", fmt.Sprint(spans))
	request := findSpan(t, spans, "child of the application's span", func(s otlp.Span) bool { return s.Trace == traceID && s.Parent == spanID })
	wantAttributes(t, request, "db.system.name=cassandra db.operation.name=SELECT portside.keys=5")
	wantText(t, strings.Join(outline(t, spans, request), "\n"), "owner read@a > serve read@c > store read@c")
	findSpan(t, spans, "trace of its own", func(s otlp.Span) bool { return s.Name == "DELETE" && s.Parent == "" && s.Trace != traceID })
	if slices.ContainsFunc(spans, func(s otlp.Span) bool { return s.Name == "UPDATE" }) {
		t.Error("a request under an unsampled parent was traced")
	}
}
