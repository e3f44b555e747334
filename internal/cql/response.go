package cql

// The codes of an ERROR.
const (
	CodeServer         = 0x0000
	CodeProtocol       = 0x000A
	CodeBadCredentials = 0x0100
	CodeUnavailable    = 0x1000
	CodeOverloaded     = 0x1001
	CodeBootstrapping  = 0x1002
	CodeWriteTimeout   = 0x1100
	CodeWriteFailure   = 0x1500
	// CodeCASWriteUnknown is Cassandra's, for a lightweight transaction that was overtaken.
	CodeCASWriteUnknown = 0x1700
	CodeSyntax          = 0x2000
	CodeUnauthorized    = 0x2100
	CodeInvalid         = 0x2200
	CodeUnprepared      = 0x2500
)

// The kinds of a RESULT.
const (
	KindVoid = 1 + iota
	KindRows
	KindSetKeyspace
	KindPrepared
	KindSchemaChange
)

const tracingIDBytes = 16

// Response is a message from a server.
type Response struct {
	Opcode Opcode
	// TracingID, Warnings and Payload are nil when absent. The payload is as it
	// stands in the message.
	TracingID []byte
	Warnings  []string
	Payload   []byte
	Body      []byte
}

// ParseResponse decodes an uncompressed response. The result points into body.
func ParseResponse(h Header, body []byte) (Response, error) {
	r := Reader{Rest: body}
	resp := Response{Opcode: h.Opcode}
	if h.Flags&FlagTracing != 0 {
		resp.TracingID = r.Take(tracingIDBytes)
	}
	if h.Flags&FlagWarnings != 0 {
		resp.Warnings = r.TextList()
	}
	if h.Flags&FlagPayload != 0 {
		resp.Payload = r.Payload()
	}
	resp.Body = r.Rest
	return resp, r.Err
}

// AppendFrame appends the response as a frame.
func (resp *Response) AppendFrame(dst []byte, version byte, stream int16) []byte {
	flags := bit(FlagTracing, resp.TracingID != nil) | bit(FlagWarnings, resp.Warnings != nil) | bit(FlagPayload, resp.Payload != nil)
	start := len(dst)
	dst = openFrame(dst, Header{Version: version, Response: true, Flags: flags, Stream: stream, Opcode: resp.Opcode})
	dst = append(dst, resp.TracingID...)
	if resp.Warnings != nil {
		dst = AppendTextList(dst, resp.Warnings...)
	}
	return closeFrame(append(append(dst, resp.Payload...), resp.Body...), start)
}

// Kind returns the kind of a RESULT, and 0 for any other message.
func (resp *Response) Kind() int {
	if resp.Opcode != OpResult {
		return 0
	}
	r := Reader{Rest: resp.Body}
	return r.Int()
}

// Failure returns the code and text of an ERROR, and false for any other message.
func (resp *Response) Failure() (code int, message string, failed bool) {
	if resp.Opcode != OpError {
		return 0, "", false
	}
	r := Reader{Rest: resp.Body}
	return r.Int(), r.Text(), true
}

// Error returns an ERROR. Some codes need more fields appended to its body.
func Error(code int, message string) Response {
	return Response{Opcode: OpError, Body: AppendText(AppendInt(nil, code), message)}
}

// Unprepared returns the ERROR that makes a driver prepare id again.
func Unprepared(id []byte) Response {
	resp := Error(CodeUnprepared, "the prepared statement is not known here; prepare it again")
	resp.Body = AppendText(resp.Body, id)
	return resp
}

// CutPrepared splits the body of a RESULT of kind Prepared into the id and the
// metadata that follows it.
func CutPrepared(body []byte) (id, metadata []byte, err error) {
	r := Reader{Rest: body}
	if r.Int() != KindPrepared {
		return nil, nil, ErrMalformed
	}
	id = r.ShortBytes()
	return id, r.Rest, r.Err
}
