package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/testserver"
)

func TestCheckLogsInAndNeverShowsThePassword(t *testing.T) {
	addr := testserver.Redis(t, "--requirepass", "hunter2", "--user", "ada", "on", ">hunter2,@", "~*", "+@all").Addr
	noAuth := testserver.Redis(t, "--rename-command", "AUTH", "", "--rename-command", "HELLO", "").Addr
	for _, test := range []struct{ addr, variable, want string }{
		{"redis://:hunter2@" + addr + "," + addr, "", "No anomalies"},
		{"redis://ada:hunter2%2C%40@" + addr, "outranked", "No anomalies"},
		{addr, "hunter2", "No anomalies"},
		{"redis://ada@" + addr, "hunter2,@", "No anomalies"},
		{addr, "", "NOAUTH"},
		{addr, "hunter22", "WRONGPASS"},
		{noAuth, "hunter2", "does not know AUTH"},
		{"redis://hunter2@" + addr, "", "no password"},
		{"redis://ada:hunter2,x@" + addr, "", "percent-encoded"},
		{"redis://ada:hunter2/x@" + addr, "", "percent-encoded"},
		{"redis://:hunter2@" + addr + ",redis://:hunter3@" + addr, "", "give them once"},
	} {
		t.Setenv(passwordVariable, test.variable)
		got := fmt.Sprint(run(t, "check --workload history --max-ops 200 --duration 1m --addr "+test.addr))
		if !strings.Contains(got, test.want) || strings.Contains(got, "hunter") {
			t.Errorf("%+v: got %s", test, got)
		}
	}
}
