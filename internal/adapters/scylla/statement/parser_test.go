package statement

import (
	"fmt"
	"strings"
	"testing"
)

var (
	kindNames     = []string{"", "select", "insert", "update", "delete", "batch", "use", "reshape", "harmless"}
	operatorNames = []string{"other", "=", "in", "<", "<=", ">", ">="}
	termNames     = []string{
		"other", "bind", "null", "string", "int", "float", "bool", "uuid", "blob", "duration",
		"list", "tuple", "set", "map", "record", "call", "hint",
	}
)

func showTerm(t Term) string {
	if t.Kind == Bind {
		return fmt.Sprint("?", t.Marker)
	}
	out := termNames[t.Kind]
	if t.Text != "" {
		out += ":" + t.Text
	}
	if t.Fields != nil {
		out += fmt.Sprint(t.Fields)
	}
	if t.Elements != nil {
		var elements []string
		for _, element := range t.Elements {
			elements = append(elements, showTerm(element))
		}
		out += "(" + strings.Join(elements, " ") + ")"
	}
	return out
}

// show renders a statement apart from its selectors and spans.
func show(s *Statement) string {
	out := []string{kindNames[s.Kind], s.Keyspace + "." + s.Table}
	add := func(when bool, text string) {
		if when {
			out = append(out, text)
		}
	}
	term := func(label string, t *Term) {
		if t != nil {
			out = append(out, label+"="+showTerm(*t))
		}
	}
	add(s.JSON, "json")
	add(s.Distinct, "distinct")
	for _, a := range s.Assignments {
		add(a.Value == nil, a.Column+"~")
		term(a.Column, a.Value)
	}
	term("document", s.Document)
	for _, r := range s.Where {
		columns := strings.Join(r.Columns, ",")
		if r.Tuple {
			columns = "(" + columns + ")"
		}
		out = append(out, fmt.Sprintf("[%s %s %s]", columns, operatorNames[r.Operator], showTerm(r.Value)))
	}
	add(s.GroupBy, "group")
	add(s.OrderBy != nil, fmt.Sprint(s.OrderBy))
	term("per", s.PerPartitionLimit)
	term("limit", s.Limit)
	add(s.Conditional, "if")
	term("timestamp", s.Timestamp)
	term("ttl", s.TTL)
	term("timeout", s.Timeout)
	for _, child := range s.Children {
		out = append(out, "{"+show(child)+"}")
	}
	for _, m := range s.Markers {
		out = append(out, ":"+m.Name)
	}
	return strings.Join(out, " ")
}

func mustParse(t *testing.T, text string) *Statement {
	t.Helper()
	s, err := Parse(text)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return s
}

var statements = []struct{ text, want string }{
	{`SELECT * FROM Ks.T WHERE K IN (1, ?, :Id);;`, `select ks.t [k in list(int:1 ?0 ?1)] : :id`},
	{`select a from "K""s"."T" where "K" in :"Ids"`, `select K"s.T [K in ?0] :Ids`},
	{"/* ? */SELECT-- ?\n*// ?\rFROM t WHERE k='?--' -- ?", `select .t [k = string:?--]`},
	{`SELECT * FROM t WHERE k IN ()`, `select .t [k in list]`},
	{
		`SELECT key, values FROM user.type WHERE key=1 AND ttl<2 AND like<=3 AND contains>4 AND per>=5`,
		`select user.type [key = int:1] [ttl < int:2] [like <= int:3] [contains > int:4] [per >= int:5]`,
	},
	{`SELECT JSON DISTINCT k FROM t`, `select .t json distinct`},
	{`SELECT JSON * FROM t`, `select .t json`},
	{`SELECT json FROM t`, `select .t`},
	{`SELECT json, distinct FROM t`, `select .t`},
	{`SELECT distinct AS d FROM t`, `select .t`},
	{`SELECT json json FROM t`, `select .t json`},
	{`SELECT DISTINCT json FROM t`, `select .t distinct`},
	{
		`SELECT * FROM t WHERE ((k = 1)) AND (a, b) > (1, ?) AND ((a) IN ((1), ?)) AND (a, b) = ?`,
		`select .t [k = int:1] [(a,b) > tuple(int:1 ?0)] [(a) in list(tuple(int:1) ?1)] [(a,b) = ?2] : : :`,
	},
	{
		`SELECT * FROM t WHERE token(a, b) > token(?, 1) AND m[?] = 1 AND s CONTAINS KEY ?`,
		`select .t [a,b other other] [m other other] [s other other] : : :`,
	},
	{
		`SELECT * FROM t WHERE a NOT IN (?) AND b != 1 AND c LIKE 'x' AND d IS NOT NULL AND u.f = 1`,
		`select .t [a other other] [b other other] [c other other] [d other other] [u other other] :`,
	},
	{`SELECT * FROM t WHERE (a, b) > SCYLLA_CLUSTERING_BOUND (1, ?)`, `select .t [(a,b) other other] :`},
	{
		`SELECT (int) ?, m[?..:hi] FROM t WHERE k = ? GROUP BY k, floor(c, ?) ORDER BY c DESC, d ASC, e
		PER PARTITION LIMIT ? LIMIT 5 ALLOW FILTERING BYPASS CACHE USING TIMEOUT ?`,
		`select .t [k = ?3] group [{c true false} {d false false} {e false false}] per=?5 limit=int:5 timeout=?6 : : :hi : : : :`,
	},
	{`SELECT * FROM t ORDER BY v ANN OF ? LIMIT ?`, `select .t [{v false true}] limit=?1 : :`},
	{`SELECT * FROM t ORDER BY bm25(v, ?) LIMIT 1`, `select .t [{ false true}] limit=int:1 :`},
	{`SELECT * FROM t USING SERVICE LEVEL 'x' AND TIMEOUT 50ms`, `select .t timeout=duration:50ms`},

	{
		`INSERT INTO t (k, "V") VALUES (?, null) IF NOT EXISTS USING TTL ? AND TIMESTAMP -5`,
		`insert .t k=?0 V=null if timestamp=int:-5 ttl=?1 : :`,
	},
	{`INSERT INTO json JSON '{"k": "it''s"}' DEFAULT UNSET`, `insert .json document=string:{"k": "it's"}`},
	{`INSERT INTO t JSON :doc DEFAULT NULL IF NOT EXISTS`, `insert .t document=?0 if :doc`},
	{
		`UPDATE t USING TIMESTAMP ? SET a = ?, b = {f: 1}, c = (int) 1 + 2 WHERE k = ? IF a = ? AND m[?] IN (?) AND u.f != 1`,
		`update .t a=?1 b=record[f](int:1) c=other [k = ?2] if timestamp=?0 : : : : : :`,
	},
	{
		`UPDATE t SET a=a+1, b=b-1, c=[?]+c, d+=?, e-={1}, m[?]=1, u.f=2, g=g - ? WHERE k=1`,
		`update .t a~ b~ c~ d~ e~ m~ u~ g~ [k = int:1] : : : :`,
	},
	{
		`UPDATE t SET c = SCYLLA_COUNTER_SHARD_LIST(?), l[SCYLLA_TIMEUUID_LIST_INDEX(?)] = 1 WHERE k=1`,
		`update .t c~ l~ [k = int:1] : :`,
	},
	{`UPDATE t SET a = 1 WHERE k = 1 IF exists = ?`, `update .t a=int:1 [k = int:1] if :`},
	{`DELETE FROM t WHERE k = 1 AND c > 2`, `delete .t [k = int:1] [c > int:2]`},
	{
		`DELETE a, m[?], u.f FROM t USING TIMEOUT 1s WHERE k = ? IF EXISTS BYPASS LARGE_DATA_GUARDRAILS;`,
		`delete .t a=null m~ u~ [k = ?1] if timeout=duration:1s : :`,
	},
	{
		`BEGIN UNLOGGED BATCH USING TIMESTAMP ? INSERT INTO a.b (k) VALUES (?); DELETE FROM c WHERE k = ? IF EXISTS
		UPDATE d SET v = (int) ? WHERE k = 1 APPLY BATCH;`,
		`batch . if timestamp=?0 {insert a.b k=?1} {delete .c [k = ?2] if} {update .d v=hint:int(?3) [k = int:1]} : : : :`,
	},
	{`BEGIN COUNTER BATCH APPLY BATCH`, `batch .`},

	{`USE "Ks";`, `use Ks.`},
	{`TRUNCATE t`, `reshape .t`},
	{`TRUNCATE COLUMNFAMILY ks.t USING TIMEOUT ?`, `reshape ks.t timeout=?0 :`},
	{`ALTER TABLE IF EXISTS ks.t WITH caching = {'keys': 'ALL'}`, `reshape ks.t`},
	{`ALTER COLUMNFAMILY t DROP v`, `reshape .t`},
	{`DROP TABLE IF EXISTS "T"`, `reshape .T`},
	{`DROP SCHEMA IF EXISTS ks`, `reshape ks.`},
	{`ALTER KEYSPACE ks WITH durable_writes = true`, `reshape ks.`},
	{`ALTER TYPE ks.u ADD f int`, `reshape ks.`},
	{`DROP TYPE u`, `reshape .`},
	{`CREATE TABLE t (k int PRIMARY KEY, m map<int, frozen<list<int>>>);`, `harmless .`},
	{`CREATE OR REPLACE FUNCTION f() CALLED ON NULL INPUT RETURNS int LANGUAGE java AS $$ return a ? 1 : 2; $$`, `harmless .`},
	{`CREATE CUSTOM INDEX ON t (v) USING 'sai'`, `harmless .`},
	{`DROP MATERIALIZED VIEW v`, `harmless .`},
	{`ALTER SERVICE LEVEL s WITH timeout = 5ms`, `harmless .`},
	{`GRANT SELECT ON TABLE t TO r`, `harmless .`},
	{`DESC KEYSPACES`, `harmless .`},
	{`PRUNE MATERIALIZED VIEW v WHERE k = ? USING CONCURRENCY 2 AND TIMEOUT :t`, `harmless . : :t`},
}

func TestParse(t *testing.T) {
	for _, c := range statements {
		if got := show(mustParse(t, c.text)); got != c.want {
			t.Errorf("%s\n got %s\nwant %s", c.text, got, c.want)
		}
	}
}

var refused = []string{
	``, `;`, `-- nothing`, `EXPLAIN SELECT * FROM t`, `BEGIN TRANSACTION`, `CREATE THING t`, `DROP THING t`,
	`SELECT * FROM t; DELETE FROM t WHERE k = 1`, `LIST ROLES; TRUNCATE t`, `DROP TABLE a, b`, `USE a.b`,
	`SELECT * FROM MUTATION_FRAGMENTS(t)`, `SELECT * FROM t x`, `SELECT now()`, `SELECT FROM t`, `SELECT *, a FROM t`,
	`SELECT * FROM t WHERE k = $1`, `SELECT * FROM t WHERE k = 1 OR k = 2`, `SELECT * FROM t WHERE k = a`,
	`SELECT * FROM t WHERE k IN [1]`, `SELECT * FROM t WHERE (k = 1 AND c = 2)`, `SELECT * FROM t WHERE expr(i, 'x')`,
	`SELECT * FROM t WHERE k = 'open`, `SELECT * FROM t WHERE k = $$open$`, `SELECT * FROM "t`, `SELECT * FROM t /*/`,
	`SELECT "" FROM t`, `SELECT * FROM t WHERE k = 0x1g`, `SELECT * FROM t WHERE k = {1: 2, 3}`, `SELECT * FROM té`,
	`SELECT * FROM t LIMIT 'a'`, `SELECT "a.b"(c) FROM t`, `SELECT * FROM t WHERE k = ()`,
	`INSERT INTO t (a, b) VALUES (1)`, `INSERT INTO t JSON 1`, `INSERT INTO t (a) VALUES (1) USING TTL 1 AND TTL 2`,
	`UPDATE t SET a = 1`, `UPDATE t SET a = b WHERE k = 1`, `UPDATE t SET a = [count(*)] WHERE k = 1`, `DELETE FROM t`,
	`BEGIN BATCH SELECT * FROM t APPLY BATCH`, `BEGIN BATCH DELETE FROM t WHERE k = 1`,
	`ALTER TABLE t DROP v USING TIMESTAMP :at`, `CREATE ROLE ?`, `CREATE ROLE 'open`,
}

func TestParseRefuses(t *testing.T) {
	for _, text := range refused {
		if s, err := Parse(text); err == nil {
			t.Errorf("%s: parsed as %s", text, show(s))
		}
	}
}

func TestNestingIsBounded(t *testing.T) {
	for _, c := range []struct{ before, open, middle, shut, after string }{
		{"SELECT * FROM t WHERE k = ", "[", "1", "]", ""},
		{"SELECT * FROM t WHERE k = ", "{a:", "1", "}", ""},
		{"SELECT * FROM t WHERE k = ", "(int)", "1", "", ""},
		{"SELECT * FROM t WHERE k = (", "list<", "int", ">", ") ?"},
		{"SELECT * FROM t WHERE ", "(", "k = 1", ")", ""},
		{"SELECT ", "f(", "a", ")", " FROM t"},
		{"SELECT ", "-(", "a", ")", " FROM t"},
		{"SELECT ", "m[", "1", "]", " FROM t"},
	} {
		nest := func(n int) string {
			return c.before + strings.Repeat(c.open, n) + c.middle + strings.Repeat(c.shut, n) + c.after
		}
		mustParse(t, nest(maxDepth/2))
		if _, err := Parse(nest(100 * maxDepth)); err == nil {
			t.Errorf("%s parsed at any depth", nest(2))
		}
	}
}

func TestErrorsQuoteNothing(t *testing.T) {
	_, err := Parse(`ALTER ROLE r WITH PASSWORD = 'secret`)
	if err == nil || strings.Contains(err.Error(), "secret") {
		t.Errorf("error = %v", err)
	}
}
