package scylla

import (
	"github.com/portside-db/portside/internal/cql"
)

// Unavailable is the error for a request that the sidecar could not carry out, and
// that had no effect. Some drivers hang up on a server error.
func Unavailable(cause string) cql.Response {
	return cql.Error(cql.CodeOverloaded, "portside: "+cause)
}

// unknownOutcome is the error for a write that may have been applied: a time-out,
// after which drivers do not retry unless told that it is safe.
func unknownOutcome(cause string, level cql.Consistency) cql.Response {
	resp := cql.Error(cql.CodeWriteTimeout, "portside: the write may or may not have been applied: "+cause)
	resp.Body = cql.AppendText(cql.AppendInt(cql.AppendInt(cql.AppendShort(resp.Body, int(level)), 0), 1), "SIMPLE")
	return resp
}

func refusal(cause string) cql.Response { return cql.Error(cql.CodeInvalid, "portside: "+cause) }
