package shards

import (
	"testing"
)

func TestRedirectionsNameTheirNode(t *testing.T) {
	for cause, want := range redirections {
		if got, _ := redirection([]byte(cause), "asked:1"); got != want {
			t.Errorf("%q points to %q, want %q", cause, got, want)
		}
	}
}
