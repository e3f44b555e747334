package statement

import "testing"

func TestMentions(t *testing.T) {
	for text, want := range map[string]bool{
		`SELECT * FROM system.PEERS`:       true,
		`SELECT * FROM "system"."local"`:   true,
		`nonsense @ é "" 1local`:           true,
		`peers 'open`:                      true,
		`SELECT "Local", peers_v3, xlocal`: false,
		`'peers' $$local$$ /* peers */`:    false,
		"-- peers\n// local":               false,
		``:                                 false,
	} {
		if got := Mentions(text, "peers", "local"); got != want {
			t.Errorf("%s: got %t", text, got)
		}
	}
}

const (
	typicalRead  = `SELECT id, name, balance FROM bank.accounts WHERE id IN (1, 2, 3, 4, 5)`
	typicalWrite = `INSERT INTO bank.accounts (id, name, balance) VALUES (?, 'it''s', 10) USING TTL 5`
)

func TestMentionsDoesNotAllocate(t *testing.T) {
	if n := testing.AllocsPerRun(10, func() { Mentions(typicalWrite, "peers", "local") }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkParse(b *testing.B) {
	for name, text := range map[string]string{"read": typicalRead, "write": typicalWrite} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := Parse(text); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
