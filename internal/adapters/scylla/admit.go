package scylla

import (
	"fmt"

	"github.com/portside-db/portside/internal/adapters/scylla/statement"
	"github.com/portside-db/portside/internal/cql"
)

// Admit returns the limit that a request is beyond, or nil. With its prepared statements
// spelled out, as they travel to an owner, it may have maxBytes of text.
func (a *Adapter) Admit(req *cql.Request, maxBytes int) error {
	if req.Opcode == cql.OpExecute {
		return nil
	}
	if req.Opcode == cql.OpPrepare && len(req.Statements[0].Text) > maxPreparedBytes {
		return fmt.Errorf("a prepared statement may have %d bytes", maxPreparedBytes)
	}
	mostBytes := 0
	for i := range req.Statements {
		if mostBytes += len(req.Statements[i].Text); req.Statements[i].ID != nil {
			mostBytes += a.prepared.largestBytes
		}
	}
	if mostBytes > min(statement.ShortBytes, maxBytes) {
		if err := a.checkSize(req, maxBytes); err != nil {
			return err
		}
	}
	for i := range req.Statements {
		if err := statement.CheckNesting(req.Statements[i].Text); err != nil {
			return err
		}
	}
	return nil
}

func (a *Adapter) checkSize(req *cql.Request, maxBytes int) error {
	texts, bytes := make([]string, len(req.Statements)), 0
	for i, s := range req.Statements {
		if texts[i] = s.Text; len(s.ID) == idBytes {
			if known, ok := a.prepared.get([idBytes]byte(s.ID)); ok {
				texts[i] = known.qualified
			}
		}
		bytes += len(texts[i])
	}
	switch {
	case bytes > maxBytes:
		return fmt.Errorf("the batch's statements have %d bytes of text, which is above the limit of %d (limits.request_bytes)", bytes, maxBytes)
	case bytes > statement.ShortBytes:
		return statement.CheckSize(texts...)
	}
	return nil
}
