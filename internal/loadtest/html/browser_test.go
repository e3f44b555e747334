package html

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/portside-db/portside/internal/loadtest/result"
)

var screenshots = flag.String("screenshots", "", "a directory in which to save pictures of the pages")

type browser struct {
	ctx context.Context
	mu  struct {
		sync.Mutex
		requests, messages []string
	}
}

func startBrowser(t *testing.T) *browser {
	t.Helper()
	if testing.Short() {
		t.Skip("needs Chromium")
	}
	path, err := exec.LookPath(cmp.Or(os.Getenv("CHROMIUM"), "chromium"))
	if err != nil {
		t.Fatalf("run make chromium, or set CHROMIUM to a browser: %v", err)
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.StartTimeout(time.Minute))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	t.Cleanup(cancel)
	ctx, cancel = chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(cancel)
	b := &browser{}
	b.ctx, cancel = chromedp.NewContext(ctx, chromedp.WithListener(b.record))
	t.Cleanup(cancel)
	return b
}

func (b *browser) record(event any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		b.mu.requests = append(b.mu.requests, e.Request.URL)
	case *log.EventEntryAdded:
		b.mu.messages = append(b.mu.messages, e.Entry.Text)
	case *runtime.EventConsoleAPICalled, *runtime.EventExceptionThrown:
		b.mu.messages = append(b.mu.messages, fmt.Sprintf("%+v", e))
	}
}

// take returns what the browser has requested and logged since the last call.
func (b *browser) take() (requests, messages []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	requests, messages = b.mu.requests, b.mu.messages
	b.mu.requests, b.mu.messages = nil, nil
	return requests, messages
}

func (b *browser) load(t *testing.T, page string) (address string) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "report.html")
	if err := os.WriteFile(path, []byte(page), 0o600); err != nil {
		t.Fatal(err)
	}
	b.take()
	address = (&url.URL{Scheme: "file", Path: path}).String()
	do(t, b, chromedp.Navigate(address))
	return address
}

// open shows the report of run, which must by the end of the test have loaded and logged nothing.
func (b *browser) open(t *testing.T, run *result.Run) {
	t.Helper()
	address := b.load(t, render(t, run))
	t.Cleanup(func() {
		if requests, messages := b.take(); !slices.Equal(requests, []string{address}) || len(messages) > 0 {
			t.Errorf("the page requested %q and logged %q", requests, messages)
		}
	})
}

func (b *browser) view(t *testing.T, width int64, scheme string) {
	t.Helper()
	do(t, b, chromedp.EmulateViewport(width, 800))
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}
	if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}); err != nil {
		t.Fatal(err)
	}
}

func (b *browser) photograph(t *testing.T, name string) {
	t.Helper()
	if *screenshots == "" {
		return
	}
	if err := os.WriteFile(filepath.Join(*screenshots, name+".png"), do(t, b, chromedp.FullScreenshot(100)), 0o600); err != nil {
		t.Fatal(err)
	}
}

func do[T any](t *testing.T, b *browser, action chromedp.Action[T]) T {
	t.Helper()
	v, err := chromedp.Run(b.ctx, action)
	if err != nil {
		t.Fatal(err)
	}
	return v
}
