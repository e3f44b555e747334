package cqltest

import (
	"context"
	"crypto/rand"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/proxy"
	"github.com/portside-db/portside/internal/testserver"
)

// deployment is a roster of sidecars in this process.
type deployment struct {
	t      *testing.T
	cfg    config.Config
	owners []sidecar
}

type sidecar struct {
	*proxy.Sidecar
	admin string
}

func deploy(t *testing.T, store *testserver.CQLServer, owners int) *deployment {
	d := &deployment{t: t, cfg: config.Default()}
	d.cfg.Stores, d.cfg.Timeout, d.cfg.Window.MaxAge = []string{store.URL()}, Patience/2, Patience
	d.cfg.Deployment = rand.Text()
	for i := range owners {
		d.cfg.Sidecars = append(d.cfg.Sidecars,
			config.Sidecar{Name: string(rune('a' + i)), Listen: testserver.FreeAddr(t), Peer: testserver.FreeAddr(t)})
	}
	for _, entry := range d.cfg.Sidecars {
		cfg := d.cfg
		cfg.Name = entry.Name
		d.owners = append(d.owners, d.start(cfg))
	}
	for _, s := range d.owners {
		d.await(s)
	}
	return d
}

// tappedFront starts a front that owns nothing, and reaches each owner through the tap.
func (d *deployment) tappedFront(tap *tap) sidecar {
	cfg := d.cfg
	cfg.Listen, cfg.Sidecars = testserver.FreeAddr(d.t), slices.Clone(cfg.Sidecars)
	for i := range cfg.Sidecars {
		cfg.Sidecars[i].Peer = tap.before(cfg.Sidecars[i].Peer)
	}
	s := d.start(cfg)
	d.await(s)
	return s
}

func (d *deployment) start(cfg config.Config) sidecar {
	cfg.Admin = testserver.FreeAddr(d.t)
	cfg, err := cfg.Resolve()
	if err != nil {
		d.t.Fatal(err)
	}
	s, err := proxy.Start(cfg, slog.New(slog.NewTextHandler(d.t.Output(), &slog.HandlerOptions{Level: slog.LevelError})))
	if err != nil {
		d.t.Fatal(err)
	}
	d.t.Cleanup(func() { _ = s.Shutdown(d.t.Context()) })
	return sidecar{s, cfg.Admin}
}

func (d *deployment) await(s sidecar) {
	ctx, cancel := context.WithTimeout(d.t.Context(), Patience)
	defer cancel()
	if err := s.WaitReady(ctx); err != nil {
		d.t.Fatal(err)
	}
}

// metric returns the sum of one series over the sidecars.
func (d *deployment) metric(series string, sidecars ...sidecar) (sum float64) {
	for _, s := range sidecars {
		resp, err := http.Get("http://" + s.admin + "/metrics")
		if err != nil {
			d.t.Fatal(err)
		}
		page, _ := io.ReadAll(resp.Body)
		resp.Body.Close()
		_, rest, _ := strings.Cut(string(page), "\n"+series+" ")
		value, _, _ := strings.Cut(rest, "\n")
		n, err := strconv.ParseFloat(value, 64)
		if err != nil {
			d.t.Fatalf("%s: %v", series, err)
		}
		sum += n
	}
	return sum
}
