package scylla

import "github.com/portside-db/portside/internal/cql"

// task is the body of an op: what a front asks an owner to send to the store.
// The body of its result is a response frame for each query.
type task struct {
	session Session
	queries []query
	// images read what a write is about to change.
	images []imageQuery
	// stamped asks the owner to set the write's timestamp.
	stamped bool
	// lightweight marks a write with IF.
	lightweight bool
	// repeatable marks a write that comes to the same if it runs twice with one timestamp.
	repeatable bool
	// cells, unless empty, is equal for writes that blindly overwrite the same cells.
	cells []byte
}

type query struct {
	request *cql.Request
	// token routes the query, if routed is set.
	token  int64
	routed bool
	// after is the primary key of the last row of earlier pages, or nil.
	after cql.Row
}

// imageQuery reads one row or one partition.
type imageQuery struct {
	// key indexes the op's keys.
	key   int
	token int64
	text  string
	// values are the partition key and, for one row, the clustering key.
	values [][]byte
	// keyValues counts those of the partition key, and ttls the trailing TTL columns.
	keyValues, ttls int
}

func appendBool(dst []byte, set bool) []byte {
	if set {
		return append(dst, 1)
	}
	return append(dst, 0)
}

func (t *task) encode() []byte {
	b := cql.AppendLongText(append(make([]byte, 0, 512), t.session.Version), t.session.Token)
	b = cql.AppendText(b, t.session.Keyspace)
	b = cql.AppendValue(appendBool(appendBool(appendBool(b, t.stamped), t.lightweight), t.repeatable), t.cells)

	b = cql.AppendInt(b, len(t.queries))
	for _, q := range t.queries {
		b = cql.AppendValue(appendBool(cql.AppendLong(b, q.token), q.routed), q.after)
		// Prepared statements travel by text, since each owner prepares its own.
		byText := *q.request
		if byText.Opcode == cql.OpExecute {
			byText.Opcode = cql.OpQuery
		}
		b = byText.AppendFrame(b, t.session.Version, 0)
		for _, s := range byText.Statements {
			b = appendBool(b, s.Prepared)
		}
	}

	b = cql.AppendInt(b, len(t.images))
	for _, im := range t.images {
		b = cql.AppendLongText(cql.AppendLong(cql.AppendInt(b, im.key), im.token), im.text)
		b = cql.AppendShort(cql.AppendShort(cql.AppendShort(b, im.keyValues), im.ttls), len(im.values))
		for _, value := range im.values {
			b = cql.AppendValue(b, value)
		}
	}
	return b
}

// decodeTask reads the body of an op that has keyCount keys. An empty body is an empty task.
func decodeTask(body []byte, keyCount int) (*task, error) {
	t := &task{}
	if len(body) == 0 {
		return t, nil
	}
	r := cql.Reader{Rest: body}
	t.session = Session{Version: r.Byte(), Token: r.LongText(), Keyspace: r.Text()}
	t.stamped, t.lightweight, t.repeatable, t.cells = r.Byte() != 0, r.Byte() != 0, r.Byte() != 0, r.Bytes()

	t.queries = make([]query, r.Count(r.Int(), cql.HeaderBytes))
	for i := range t.queries {
		q := &t.queries[i]
		q.token, q.routed, q.after = r.Long(), r.Byte() != 0, r.Bytes()
		h, frame, err := takeFrame(&r)
		if err == nil {
			q.request, err = cql.ParseRequest(h, frame)
		}
		if err != nil {
			return nil, err
		}
		for j := range q.request.Statements {
			q.request.Statements[j].Prepared = r.Byte() != 0
		}
		if q.request.Opcode == cql.OpQuery && q.request.Statements[0].Prepared {
			q.request.Opcode = cql.OpExecute
		}
	}

	const minImageQueryBytes = 22
	t.images = make([]imageQuery, r.Count(r.Int(), minImageQueryBytes))
	for i := range t.images {
		im := &t.images[i]
		im.key, im.token, im.text, im.keyValues, im.ttls = r.Int(), r.Long(), r.LongText(), r.Short(), r.Short()
		im.values = make([][]byte, r.Count(r.Short(), 4))
		for j := range im.values {
			im.values[j] = r.Bytes()
		}
		if im.key < 0 || im.key >= keyCount || im.keyValues > len(im.values) {
			r.Fail()
		}
	}
	return t, r.Err
}

func takeFrame(r *cql.Reader) (cql.Header, []byte, error) {
	h, body, n, err := cql.CutFrame(r.Rest, len(r.Rest))
	if r.Take(n); n == 0 && err == nil {
		err = cql.ErrMalformed
	}
	return h, body, err
}

func encodeResponses(version byte, responses []cql.Response) []byte {
	size := 0
	for i := range responses {
		size += cql.HeaderBytes + len(responses[i].Body)
	}
	b := make([]byte, 0, size)
	for i := range responses {
		b = responses[i].AppendFrame(b, version, 0)
	}
	return b
}

func appendResponses(dst []cql.Response, body []byte) ([]cql.Response, error) {
	for r := (cql.Reader{Rest: body}); len(r.Rest) > 0; {
		h, frame, err := takeFrame(&r)
		if err != nil {
			return nil, err
		}
		resp, err := cql.ParseResponse(h, frame)
		if err != nil {
			return nil, err
		}
		dst = append(dst, resp)
	}
	return dst, nil
}
