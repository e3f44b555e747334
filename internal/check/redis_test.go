package check

import (
	"errors"
	"slices"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/history"
)

func TestRepliesAreRecordedOrRefused(t *testing.T) {
	for name, test := range map[string]struct {
		reads   int
		reply   any
		err     error
		want    []string
		refused bool
	}{
		"write":           {reply: "OK"},
		"absent":          {reads: 1, err: redis.Nil, want: []string{""}},
		"empty value":     {reads: 1, reply: "", want: []string{"(empty)"}},
		"several":         {reads: 2, reply: []any{nil, "v"}, want: []string{"", "v"}},
		"error":           {reads: 1, err: errors.New("ERR no"), refused: true},
		"no reply":        {reads: 1, refused: true},
		"short array":     {reads: 2, reply: []any{"v"}, refused: true},
		"wrong type":      {reads: 1, reply: int64(1), refused: true},
		"write not taken": {err: redis.Nil, refused: true},
	} {
		op := history.Op{Reads: make([]history.Access, test.reads)}
		cmd := redis.NewCmd(t.Context())
		cmd.SetVal(test.reply)
		cmd.SetErr(test.err)
		err := takeReply(&op, cmd)
		same := slices.EqualFunc(op.Reads, test.want, func(r history.Access, want string) bool { return r.Value == want })
		if (err != nil) != test.refused || err == nil && !same {
			t.Errorf("%s: got %v, %v", name, op.Reads, err)
		}
	}
}
