package scylla

import (
	"slices"
	"strings"
	"time"

	"github.com/portside-db/portside/internal/adapters/scylla/cluster"
	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
	"github.com/portside-db/portside/internal/protocol"
)

// maxImageRows bounds the rows read for the before-image of a whole partition.
const maxImageRows = 256

// A before-image is a list of sections, each what one query read before the write:
//
//	when it was sent (8 bytes), number of TTL columns (2), clustering key, result
//
// The clustering key is null in a section that has the whole partition.
type section struct {
	// clustering is nil for the whole partition.
	clustering cql.Row
	rows       *cql.Rows
	// expiry is the earliest time at which a cell may expire, or zero.
	expiry time.Time
}

// appendImageQueries appends the queries that read what t is about to change.
func appendImageQueries(dst []imageQuery, t *touched, key int) []imageQuery {
	var selectors, ttls, conditions []string
	for _, column := range t.table.Columns {
		selectors = append(selectors, statement.Quote(column.Name))
		isCell := column.Kind == cluster.Regular || column.Kind == cluster.Static
		if isCell && !column.Type.MultiCell() && !t.table.Counters {
			ttls = append(ttls, "ttl("+statement.Quote(column.Name)+")")
		}
	}
	keyColumns, rows := t.table.PartitionKey, [][][]byte{nil}
	if !t.whole {
		keyColumns, rows = slices.Concat(keyColumns, t.table.Clustering), t.rows
	}
	for _, column := range keyColumns {
		conditions = append(conditions, statement.Quote(column.Name)+" = ?")
	}
	text := "SELECT " + strings.Join(append(selectors, ttls...), ", ") +
		" FROM " + statement.Quote(t.table.Keyspace) + "." + statement.Quote(t.table.Name) + " WHERE " + strings.Join(conditions, " AND ")
	for _, row := range rows {
		dst = append(dst, imageQuery{
			key: key, token: t.token, text: text, values: slices.Concat(t.components, row),
			keyValues: len(t.components), ttls: len(ttls),
		})
	}
	return dst
}

// capture reads the turn's before-images, as Portside's own role: a client may be
// allowed to write what it is not allowed to read.
func (a *Adapter) capture(turn *protocol.Turn, tasks []*task, done func()) {
	var queries []imageQuery
	for i, t := range tasks {
		for _, q := range t.images {
			repeats := i > 0 && slices.ContainsFunc(queries, func(other imageQuery) bool {
				return other.text == q.text && slices.EqualFunc(other.values, q.values, slices.Equal)
			})
			if !repeats && q.key < len(turn.Images) {
				queries = append(queries, q)
			}
		}
	}
	data, sentAt := make([][]byte, len(turn.Images)), a.cfg.Loop.Now()
	lost := make([]bool, len(turn.Images))
	a.all(len(queries), func(i int, ended func()) {
		q := queries[i]
		a.cluster.Do(a.cluster.Own(), &cql.Request{
			Opcode: cql.OpExecute, Consistency: cql.LocalQuorum, PageSize: maxImageRows,
			Statements: []cql.Statement{{Text: q.text, Prepared: true, Values: q.values}},
		}, cluster.Route{Token: q.token, HasToken: true}, true, func(resp cql.Response, err error) {
			defer ended()
			rows, parseErr := cql.ParseRows(resp.Body)
			tooLarge := int64(len(data[q.key])+len(resp.Body)) > a.cfg.MaxImageBytes
			if err != nil || resp.Opcode != cql.OpResult || parseErr != nil || rows.PagingState != nil || tooLarge {
				lost[q.key] = true
				return
			}
			b := cql.AppendShort(cql.AppendLong(data[q.key], sentAt.UnixMilli()), q.ttls)
			data[q.key] = cql.AppendValue(cql.AppendValue(b, cql.NewRow(q.values[q.keyValues:]...)), resp.Body)
		})
	}, func() {
		for i, image := range turn.Images {
			if lost[i] || data[i] == nil {
				image.Lost = true
			} else {
				image.Data = data[i]
			}
		}
		done()
	})
}

func parseImage(image []byte) ([]section, error) {
	var sections []section
	for r := (cql.Reader{Rest: image}); len(r.Rest) > 0; {
		sentAt, ttls := time.UnixMilli(r.Long()), r.Short()
		s := section{clustering: r.Bytes()}
		var err error
		if s.rows, err = cql.ParseRows(r.Bytes()); err != nil || ttls > len(s.rows.Columns) {
			return nil, cql.ErrMalformed
		}
		columns := len(s.rows.Columns) - ttls
		for _, row := range s.rows.Rows {
			for _, ttl := range row.Cells(columns + ttls)[columns:] {
				// A TTL is rounded up to whole seconds.
				expiry := sentAt.Add(time.Duration((&cql.Reader{Rest: ttl}).Int()-1) * time.Second)
				if ttl != nil && (s.expiry.IsZero() || expiry.Before(s.expiry)) {
					s.expiry = expiry
				}
			}
		}
		s.rows.Columns = s.rows.Columns[:columns]
		sections = append(sections, s)
	}
	return sections, nil
}
