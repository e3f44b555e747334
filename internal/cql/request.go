package cql

import "fmt"

// Consistency is a consistency level.
type Consistency uint16

// The consistency levels.
const (
	Any Consistency = iota
	One
	Two
	Three
	Quorum
	All
	LocalQuorum
	EachQuorum
	Serial
	LocalSerial
	LocalOne
)

// The kinds of batch.
const (
	BatchLogged = iota
	BatchUnlogged
	BatchCounter
)

const (
	paramValues = 1 << iota
	paramSkipMetadata
	paramPageSize
	paramPagingState
	paramSerial
	paramTimestamp
	paramNames
)

// Statement is a statement with its values. A message gives it by ID when that
// is not nil, and otherwise by Text.
type Statement struct {
	Text string
	ID   []byte
	// Prepared asks whoever sends Text to a store to prepare it and use that id.
	Prepared bool
	Values   [][]byte
}

// Request is a QUERY, EXECUTE, BATCH or PREPARE.
type Request struct {
	Opcode  Opcode
	Tracing bool
	// Payload is the custom payload as it stands in the message, or nil.
	Payload []byte

	// Statements has one element, except in a BATCH.
	Statements []Statement
	BatchKind  byte
	// Names, when not nil, names the values of a QUERY or EXECUTE.
	Names []string

	Consistency Consistency
	// SerialConsistency is Any when the request gives none.
	SerialConsistency Consistency
	SkipMetadata      bool
	// PageSize is 0 for a request that is not paged.
	PageSize     int
	PagingState  []byte
	HasTimestamp bool
	Timestamp    int64
}

// ParseRequest decodes an uncompressed request. The result points into body.
func ParseRequest(h Header, body []byte) (*Request, error) {
	r := Reader{Rest: body}
	req := &Request{Opcode: h.Opcode, Tracing: h.Flags&FlagTracing != 0}
	if h.Flags&FlagPayload != 0 {
		req.Payload = r.Payload()
	}
	switch h.Opcode {
	case OpPrepare:
		req.Statements = []Statement{{Text: r.LongText()}}
		return req, r.Err
	case OpQuery:
		req.Statements = []Statement{{Text: r.LongText()}}
	case OpExecute:
		req.Statements = []Statement{{ID: r.ShortBytes()}}
	case OpBatch:
		req.parseBatch(&r, h.Version)
	default:
		return nil, fmt.Errorf("opcode 0x%02X is not a request that carries statements", byte(h.Opcode))
	}
	req.parseParameters(&r, h.Version)
	switch {
	case r.Err != nil:
		return nil, r.Err
	case max(req.Consistency, req.SerialConsistency) > LocalOne:
		return nil, fmt.Errorf("unknown consistency level %d", max(req.Consistency, req.SerialConsistency))
	case req.BatchKind > BatchCounter:
		return nil, fmt.Errorf("unknown kind of batch %d", req.BatchKind)
	}
	return req, nil
}

func (req *Request) parseBatch(r *Reader, version byte) {
	req.BatchKind = r.Byte()
	req.Statements = make([]Statement, r.Count(r.Short(), 5))
	for i := range req.Statements {
		s := &req.Statements[i]
		switch r.Byte() {
		case 0:
			s.Text = r.LongText()
		case 1:
			s.ID = r.ShortBytes()
		default:
			r.Fail()
		}
		s.Values = make([][]byte, r.Count(r.Short(), 4))
		for j := range s.Values {
			s.Values[j] = r.value(version)
		}
	}
}

func (req *Request) parseParameters(r *Reader, version byte) {
	req.Consistency = Consistency(r.Short())
	flags := r.Byte()
	if req.Opcode == OpBatch && flags&^(paramSerial|paramTimestamp) != 0 {
		r.Fail()
		return
	}
	if flags&paramValues != 0 {
		values := make([][]byte, r.Count(r.Short(), 4))
		for i := range values {
			if flags&paramNames != 0 {
				req.Names = append(req.Names, r.Text())
			}
			values[i] = r.value(version)
		}
		req.Statements[0].Values = values
	}
	req.SkipMetadata = flags&paramSkipMetadata != 0
	if flags&paramPageSize != 0 {
		req.PageSize = max(r.Int(), 0)
	}
	if flags&paramPagingState != 0 {
		req.PagingState = r.Bytes()
	}
	if flags&paramSerial != 0 {
		req.SerialConsistency = Consistency(r.Short())
	}
	if req.HasTimestamp = flags&paramTimestamp != 0; req.HasTimestamp {
		req.Timestamp = r.Long()
	}
}

func bit(b byte, set bool) byte {
	if set {
		return b
	}
	return 0
}

// AppendFrame appends the request as a frame.
func (req *Request) AppendFrame(dst []byte, version byte, stream int16) []byte {
	start, flags := len(dst), bit(FlagTracing, req.Tracing)|bit(FlagPayload, req.Payload != nil)
	dst = append(openFrame(dst, Header{Version: version, Flags: flags, Stream: stream, Opcode: req.Opcode}), req.Payload...)
	switch req.Opcode {
	case OpPrepare:
		return closeFrame(AppendLongText(dst, req.Statements[0].Text), start)
	case OpExecute:
		dst = AppendText(dst, req.Statements[0].ID)
	case OpBatch:
		dst = AppendShort(append(dst, req.BatchKind), len(req.Statements))
		for _, s := range req.Statements {
			if s.ID != nil {
				dst = AppendText(append(dst, 1), s.ID)
			} else {
				dst = AppendLongText(append(dst, 0), s.Text)
			}
			dst = appendValues(dst, s.Values, nil)
		}
	default:
		dst = AppendLongText(dst, req.Statements[0].Text)
	}
	return closeFrame(req.appendParameters(dst), start)
}

func appendValues(dst []byte, values [][]byte, names []string) []byte {
	dst = AppendShort(dst, len(values))
	for i, value := range values {
		if names != nil {
			dst = AppendText(dst, names[i])
		}
		dst = AppendValue(dst, value)
	}
	return dst
}

func (req *Request) appendParameters(dst []byte) []byte {
	flags := bit(paramSerial, req.SerialConsistency != Any) | bit(paramTimestamp, req.HasTimestamp)
	if req.Opcode != OpBatch {
		flags |= bit(paramValues, len(req.Statements[0].Values) > 0) | bit(paramNames, req.Names != nil) |
			bit(paramSkipMetadata, req.SkipMetadata) | bit(paramPageSize, req.PageSize > 0) |
			bit(paramPagingState, req.PagingState != nil)
	}
	dst = append(AppendShort(dst, int(req.Consistency)), flags)
	if flags&paramValues != 0 {
		dst = appendValues(dst, req.Statements[0].Values, req.Names)
	}
	if flags&paramPageSize != 0 {
		dst = AppendInt(dst, req.PageSize)
	}
	if flags&paramPagingState != 0 {
		dst = AppendValue(dst, req.PagingState)
	}
	if flags&paramSerial != 0 {
		dst = AppendShort(dst, int(req.SerialConsistency))
	}
	if flags&paramTimestamp != 0 {
		dst = AppendLong(dst, req.Timestamp)
	}
	return dst
}
