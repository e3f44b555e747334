package cqltype

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/cqltest"
	"github.com/portside-db/portside/internal/testserver"
)

func connect(t *testing.T) (*cqltest.Client, *testserver.CQLServer) {
	server := testserver.Cassandra(t)
	c := cqltest.Dial(t, server.Addr, cql.V4)
	c.Must("USE " + server.Keyspace(t, 1))
	c.Must(cqltest.CreatePair)
	c.Must(createOdd)
	return c, server
}

// column is a key column and the terms to try in it. The first is its value
// while other columns vary.
type column struct {
	spelling string
	terms    []spelled
}

func generatedColumns(r *rand.Rand) []column {
	var columns []column
	for _, typ := range cqltest.KeyTypes() {
		c := column{spelling: typ.Spelling}
		for range 8 {
			c.terms = append(c.terms, spelled{text: typ.Random(r).Literal}, spelled{"?", [][]byte{typ.Random(r).Bytes}},
				spelled{text: "fromJson(" + cqltest.Quote(typ.Random(r).JSON) + ")"})
		}
		columns = append(columns, c)
	}
	return columns
}

func listedColumns(t *testing.T) []column {
	var columns []column
	for _, c := range spellings {
		columns = append(columns, column{c.typ, splitSpellings(t, c.known)})
	}
	return columns
}

func TestKeysMatchTheStore(t *testing.T) {
	c, server := connect(t)
	// Few columns to a table keep the statements short.
	all := append(generatedColumns(rand.New(rand.NewPCG(1, 1))), listedColumns(t)...)
	for i, columns := range slices.Collect(slices.Chunk(all, 16)) {
		k := newKeyTables(t, c, fmt.Sprint(i), columns)
		for varied := range columns {
			k.insert(varied, server.Scylla)
			k.checkOrder(varied)
		}
		k.checkPartitionKeys()
	}
}

// keyTables has the same columns as the partition key of one table and the
// clustering key, half of it descending, of another.
type keyTables struct {
	t             *testing.T
	c             *cqltest.Client
	suffix, names string
	columns       []column
	types         []*Type
	inserted      []insertion
}

type insertion struct {
	varied    int
	term      spelled
	value     []byte
	clustered bool
}

func newKeyTables(t *testing.T, c *cqltest.Client, suffix string, columns []column) *keyTables {
	k := &keyTables{t: t, c: c, suffix: suffix, columns: columns}
	var names, definitions, orders []string
	for i, col := range columns {
		name := fmt.Sprint("k", i)
		names, definitions = append(names, name), append(definitions, name+" "+col.spelling)
		k.types = append(k.types, Parse(col.spelling, userTypes))
		if k.descending(i) {
			orders = append(orders, name+" DESC")
		} else {
			orders = append(orders, name+" ASC")
		}
	}
	k.names = strings.Join(names, ", ")
	c.Must(fmt.Sprintf("CREATE TABLE partitioned%s (id int, %s, PRIMARY KEY ((%s), id))", suffix, strings.Join(definitions, ", "), k.names))
	c.Must(fmt.Sprintf("CREATE TABLE clustered%s (id int, %s, PRIMARY KEY (id, %s)) WITH CLUSTERING ORDER BY (%s)",
		suffix, strings.Join(definitions, ", "), k.names, strings.Join(orders, ", ")))
	return k
}

// descending spares maps, for Cassandra fails on {} in a descending column.
func (k *keyTables) descending(i int) bool { return i%2 == 1 && k.types[i].kind != mapping }

func (k *keyTables) insert(varied int, scylla bool) {
	for _, term := range k.columns[varied].terms {
		value, err := term.eval(k.types[varied])
		if err != nil {
			k.t.Errorf("%s %s %x: %v", k.columns[varied].spelling, term.text, term.bound, err)
			continue
		}
		var texts []string
		for _, col := range k.columns {
			texts = append(texts, col.terms[0].text)
		}
		texts[varied] = term.text
		into := func(table string, id int) string {
			return fmt.Sprintf("INSERT INTO %s%s (id, %s) VALUES (%d, %s)", table, k.suffix, k.names, id, strings.Join(texts, ", "))
		}
		resp := k.c.Query(into("partitioned", len(k.inserted)), term.bound...)
		if _, message, failed := resp.Failure(); failed {
			// Some spellings are Cassandra's alone. A statement that fails has no key to get wrong.
			if !scylla {
				k.t.Errorf("%s %s %x: %s", k.columns[varied].spelling, term.text, term.bound, message)
			}
			continue
		}
		in := insertion{varied: varied, term: term, value: value}
		if _, err := term.eval(k.types[varied].Descending()); err == nil || !k.descending(varied) {
			k.c.Must(into("clustered", varied), term.bound...)
			in.clustered = true
		}
		k.inserted = append(k.inserted, in)
	}
}

func (k *keyTables) checkOrder(varied int) {
	var want, got [][]byte
	typ := k.types[varied]
	for _, in := range k.inserted {
		if in.varied == varied && in.clustered {
			want = append(want, in.value)
		}
	}
	equal := func(a, b []byte) bool { return typ.Compare(a, b) == 0 }
	slices.SortFunc(want, typ.Compare)
	want = slices.CompactFunc(want, equal)
	for _, row := range k.c.Must(fmt.Sprintf("SELECT k%d FROM clustered%s WHERE id = %[1]d", varied, k.suffix)) {
		got = append(got, row.Cell(0))
	}
	if k.descending(varied) {
		slices.Reverse(got)
	}
	if !typ.Ordered() || !slices.EqualFunc(got, want, equal) {
		k.t.Errorf("%s: the store's order is\n%x\nand Compare's\n%x", k.columns[varied].spelling, got, want)
	}
}

func (k *keyTables) checkPartitionKeys() {
	rows := k.c.Must(fmt.Sprintf("SELECT %s, id, token(%[1]s) FROM partitioned%s", k.names, k.suffix))
	if len(rows) != len(k.inserted) {
		k.t.Fatalf("got %d rows, want %d", len(rows), len(k.inserted))
	}
	for _, row := range rows {
		key := make([][]byte, len(k.columns))
		for i := range key {
			key[i] = row.Cell(i)
		}
		in := k.inserted[binary.BigEndian.Uint32(row.Cell(len(key)))]
		if !bytes.Equal(key[in.varied], in.value) {
			k.t.Errorf("%s %s %x: got %x, and the store %x", k.columns[in.varied].spelling, in.term.text, in.term.bound, in.value, key[in.varied])
		}
		if got, want := Token(PartitionKey(nil, key)), int64(binary.BigEndian.Uint64(row.Cell(len(key)+1))); got != want {
			k.t.Errorf("token of %x: got %d, and the store %d", key, got, want)
		}
	}
}

func TestTokensOfEveryLengthMatchTheStore(t *testing.T) {
	const longest = 70
	c, _ := connect(t)
	c.Must("CREATE TABLE t (k blob PRIMARY KEY)")
	random := rand.NewChaCha8([32]byte{2})
	for n := range longest {
		key := make([]byte, n+1)
		_, _ = random.Read(key)
		c.Must("INSERT INTO t (k) VALUES (?)", key)
	}
	rows := c.Must("SELECT k, token(k) FROM t")
	if len(rows) != longest {
		t.Fatalf("got %d rows, want %d", len(rows), longest)
	}
	for _, row := range rows {
		if got, want := Token(PartitionKey(nil, [][]byte{row.Cell(0)})), int64(binary.BigEndian.Uint64(row.Cell(1))); got != want {
			t.Errorf("token of %x: got %d, and the store %d", row.Cell(0), got, want)
		}
	}
}
