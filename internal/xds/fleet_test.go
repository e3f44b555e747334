package xds

import (
	"context"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/status"
)

func TestFitnessFollowsTheStatus(t *testing.T) {
	served, lost := status.Share{Epoch: 1}, status.Share{Problem: "no owner"}
	for _, test := range []struct {
		view status.Sidecar
		want fitness
	}{
		{status.Sidecar{Shares: []status.Share{served}}, ready},
		{status.Sidecar{Problem: "x", Shares: []status.Share{lost, served}}, partial},
		{status.Sidecar{Problem: "x", Shares: []status.Share{lost, lost}}, unable},
		{status.Sidecar{Problem: "x", Stopping: true, Connections: 1, Shares: []status.Share{served}}, leaving},
		{status.Sidecar{Problem: "x", Stopping: true, Shares: []status.Share{served}}, gone},
	} {
		if got := fitnessOf(&test.view); got != test.want {
			t.Errorf("%+v is %v, want %v", test.view, got, test.want)
		}
	}
}

func TestProbesAreJudgedTogether(t *testing.T) {
	// A probe is a second after the last. "miss" is silence while another answers, and "blip" while none does.
	found := map[string]fitness{"ok": ready, "miss": silent, "blip": silent, "stopping": leaving, "emptied": gone}
	for probes, want := range map[string]fitness{
		"ok miss":                    silent,
		"miss miss":                  gone,
		"miss miss blip":             gone,
		"miss miss ok":               ready,
		"miss ok miss":               silent,
		"miss blip blip miss":        silent,
		"stopping stopping":          leaving,
		"stopping stopping stopping": gone,
		"stopping ok stopping":       leaving,
		"emptied blip":               gone,
	} {
		var r record
		var got fitness
		for i, p := range strings.Fields(probes) {
			got = r.judge(found[p], func() bool { return p == "miss" }, time.Unix(int64(1+i), 0))
		}
		if got != want {
			t.Errorf("after %q it is %v, want %v", probes, got, want)
		}
	}
}

func TestAPortOnEveryInterfaceIsAtThePeersHost(t *testing.T) {
	got, err := rosterOf(config.Config{Listen: "0.0.0.0:6380", Admin: "[::]:9380", Sidecars: []config.Sidecar{
		{Name: "a", Peer: "one:7380"}, {Name: "b", Peer: "two:7380", Listen: "other:6381"},
	}})
	if want := []entry{{"a", "one:6380", "one:9380"}, {"b", "other:6381", "two:9380"}}; err != nil || !slices.Equal(got, want) {
		t.Fatalf("got %v, %v; want %v", got, err, want)
	}
}

func TestASidecarThatLeavesTheFileDrainsAndIsForgotten(t *testing.T) {
	admin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_ = json.NewEncoder(w).Encode(status.Sidecar{Name: "a", Shares: []status.Share{{Epoch: 1}}})
	}))
	defer admin.Close()
	f := &fleet{log: slog.New(slog.DiscardHandler), drain: drain}
	defer f.watchers.Wait()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()

	listed, now := []entry{{"a", "localhost:6380", admin.Listener.Addr().String()}}, time.Now()
	for i, step := range []struct {
		roster []entry
		want   fitness
	}{{listed, ready}, {nil, leaving}, {listed, ready}, {nil, leaving}, {nil, leaving}, {nil, gone}} {
		f.enrol(ctx, step.roster, now)
		if got := f.offers()[netip.MustParseAddrPort("127.0.0.1:6380")].fitness; got != step.want {
			t.Fatalf("step %d: it is %v, want %v", i, got, step.want)
		}
		now = now.Add(drain / 2)
	}
}
