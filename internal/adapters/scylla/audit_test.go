package scylla

import (
	"slices"
	"strings"
	"testing"
)

func TestAuditNamesEachHarmfulSetting(t *testing.T) {
	keyspace := func(name, where, replicas string) keyspaceFacts {
		return keyspaceFacts{name, true, map[string]string{where: replicas}}
	}
	east, own := []string{"east", "east"}, keyspace(ownKeyspace, "east", "3")
	for _, tc := range []struct {
		facts storeFacts
		want  []string
	}{
		{storeFacts{}, nil},
		{storeFacts{east, []string{"2000ms", "2000"}, []keyspaceFacts{own, keyspace("app", "east", "3"), keyspace("system_auth", "east", "5")}}, nil},
		{storeFacts{writeTimeouts: []string{"2001"}}, []string{"write_request_timeout is 2.001s"}},
		{storeFacts{writeTimeouts: []string{"10s", "10000"}}, []string{"write_request_timeout is 10s"}},
		{storeFacts{east, nil, []keyspaceFacts{own, keyspace("app", "east", "5")}}, []string{"of 3 and app has 5"}},
		{storeFacts{east, nil, []keyspaceFacts{keyspace("app", "replication_factor", "4"), own}}, []string{"of 3 and app has 4"}},
		{storeFacts{east, nil, []keyspaceFacts{own, keyspace("app", "east", "5/1")}}, []string{"of 3 and app has 5"}},
		{storeFacts{keyspaces: []keyspaceFacts{{Name: "app"}, {Name: "system"}, {Name: "logs"}}}, []string{"durable_writes is off in app, logs,"}},
		{
			storeFacts{[]string{"west", "east", "west"}, nil, []keyspaceFacts{keyspace(ownKeyspace, "west", "3"), keyspace("app", "east", "5")}},
			[]string{"(east, west); leases and the guarantee hold only within west"},
		},
	} {
		if got := tc.facts.concerns(); !slices.EqualFunc(got, tc.want, strings.Contains) {
			t.Errorf("%+v gives %q, want %q", tc.facts, got, tc.want)
		}
	}
}
