package status

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
	"unicode"
)

func answer(name, problem string, shares ...Share) Answer {
	return Answer{Name: name, Admin: name + ":1", Status: &Sidecar{Name: name, Deployment: "shop", Mode: "port", Problem: problem, Shares: shares}}
}

func table(t *testing.T, answers ...Answer) string {
	t.Helper()
	var out strings.Builder
	report := Merge(answers)
	if err := report.WriteTable(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestTheTableShowsSharesSidecarsAndProblems(t *testing.T) {
	held := &Held{LeaseLeftSeconds: 3.72, WindowBytes: 2048, WindowMaxBytes: 32 << 20, PendingOperations: 5, PendingTransactions: 2}
	a := answer("a", "b is away", Share{Home: "a", Shards: "0,2", Owner: "a", Epoch: 1, Held: held}, Share{Home: "b", Shards: "1", Problem: "b is away"})
	a.Status.Connections, a.Status.FrontierLagSeconds = 7, 0.0125
	const want = `Deployment shop, mode port. Some keys cannot be served.

SHARDS  HOME  OWNER  LEASE LEFT  WINDOW        PENDING OPS  PENDING TXNS
0,2     a     a      3.7s        2KiB/32.0MiB  5            2
1       b     none   -           -             -            -

SIDECAR  ADMIN  STATE      CONNECTIONS  FRONTIER LAG
a        a:1    not ready  7            12.5ms
b        b:1    no answer  -            -

Shards 1 cannot be served: b is away
Sidecar a is not ready: b is away
Sidecar b does not answer: refused
`
	if got := table(t, a, Answer{Name: "b", Admin: "b:1", Error: "refused"}); got != want {
		t.Errorf("got\n%s", got)
	}
}

func TestTheBestInformedSidecarDescribesAShare(t *testing.T) {
	seen := func(owner string, epoch uint64, problem string, held *Held) Answer {
		return answer("x", problem, Share{Home: "a", Shards: "0", Owner: owner, Epoch: epoch, Problem: problem, Held: held})
	}
	otherRoster := answer("y", "differs", Share{Home: "y", Shards: "0-1", Problem: "differs"})
	for name, test := range map[string]struct {
		first, second Answer
		owner         string
		serving       bool
	}{
		"a later epoch outranks a former owner": {seen("a", 1, "lapsed", &Held{}), seen("b", 2, "", nil), "b", true},
		"the owner knows of trouble first":      {seen("a", 1, "", nil), seen("a", 1, "no store", &Held{}), "a", false},
		"one front is cut off":                  {seen("", 0, "unreachable", nil), seen("a", 1, "", nil), "a", true},
		"one front refuses the owner's clock":   {seen("a", 1, "ahead", nil), seen("a", 1, "", nil), "a", true},
		"one has the wrong roster":              {otherRoster, seen("a", 1, "", nil), "a", true},
		"nobody holds it":                       {seen("", 0, "", nil), Answer{Error: "refused"}, "", false},
	} {
		for _, answers := range [][]Answer{{test.first, test.second}, {test.second, test.first}} {
			if r := Merge(answers); r.Serving != test.serving || r.Shares[0].Owner != test.owner {
				t.Errorf("%s: got %+v", name, r)
			}
		}
	}
}

func ask(t *testing.T, name string, timeout time.Duration, handler http.HandlerFunc) Answer {
	server := httptest.NewServer(handler)
	defer server.Close()
	answers := []Answer{{Name: name, Admin: server.Listener.Addr().String()}}
	Ask(t.Context(), answers, timeout)
	return answers[0]
}

func page(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, body) }
}

func TestWhatIsNoStatusIsExplained(t *testing.T) {
	for want, handler := range map[string]http.HandlerFunc{
		"HTTP status 404":            http.NotFound,
		"HTTP status 302":            http.RedirectHandler("/status", http.StatusFound).ServeHTTP,
		"invalid character":          page("<html>"),
		"lists no shares":            page(`{"ok": true}`),
		"up to 4 MiB":                page(`{"shares": [{}], "name": "` + strings.Repeat("a", maxAnswerBytes) + `"}`),
		`another sidecar, named "b"`: page(`{"shares": [{}], "name": "b"}`),
	} {
		if a := ask(t, "a", time.Minute, handler); a.Status != nil || !strings.Contains(a.Error, want) {
			t.Errorf("got %q, want %q", a.Error, want)
		}
	}
	a := ask(t, "a", 10*time.Millisecond, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	if a.Error != "silent for 10ms" {
		t.Errorf("a silent server gave %q", a.Error)
	}
}

func escapesEverywhere() string {
	const text = `"x\u001b[2J\u009b31m\u007f\r\n\t\u202e"`
	return strings.ReplaceAll(`{"name": T, "deployment": T, "mode": T, "problem": T,
		"shares": [{"home": T, "shards": T, "owner": T, "epoch": 1, "problem": T}]}`, "T", text)
}

func wantPlainText(t *testing.T, a Answer) {
	t.Helper()
	encoded, err := json.Marshal(Merge([]Answer{a}))
	if err != nil {
		t.Fatal(err)
	}
	if out := table(t, a) + string(encoded); strings.ContainsFunc(out, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
		t.Errorf("a terminal would act on %q", out)
	}
}

func TestASidecarCannotWriteTerminalEscapes(t *testing.T) {
	a := ask(t, "", time.Minute, page(escapesEverywhere()))
	if a.Status == nil {
		t.Fatal(a.Error)
	}
	wantPlainText(t, a)
	wantPlainText(t, ask(t, "a", time.Minute, page(escapesEverywhere())))
}

func FuzzStatus(f *testing.F) {
	f.Add([]byte(escapesEverywhere()))
	f.Add([]byte(`{"frontier_lag_seconds": 1e308, "shares": [{"held": {"window_bytes": -1}}, null]}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		if view, err := decode(bytes.NewReader(body)); err == nil {
			wantPlainText(t, Answer{Name: view.Name, Status: view})
		}
	})
}
