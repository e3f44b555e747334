package check

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gocql/gocql"

	"github.com/portside-db/portside/internal/history"
)

const swapAttempts = 3

// A cqlClient keeps each key in a partition of its own.
type cqlClient struct {
	session             *gocql.Session
	name, table, ledger string
	lwt                 bool
	clockOffset         time.Duration
}

func (c *cqlClient) close() { c.session.Close() }

func (c *cqlClient) do(ctx context.Context, ops []history.Op) error {
	var first error
	for i := range ops {
		if err := c.send(ctx, &ops[i]); err != nil {
			ops[i].Outcome = cqlOutcome(err)
			if first == nil {
				first = fmt.Errorf("%s to %s: %w", ops[i].Command, c.name, err)
			}
		}
	}
	return first
}

// cqlOutcome says what a request that ended in err did.
func cqlOutcome(err error) history.Outcome {
	var reply gocql.RequestError
	switch {
	case err == nil:
		return history.OK
	case errors.As(err, &reply) && reply.Code() == gocql.ErrCodeOverloaded:
		return history.Failed
	default:
		return history.Unknown
	}
}

func (c *cqlClient) timestamp() int64 { return time.Now().Add(c.clockOffset).UnixMicro() }

func (c *cqlClient) newBatch(ctx context.Context) *gocql.Batch {
	return c.session.NewBatch(gocql.LoggedBatch).WithContext(ctx).WithTimestamp(c.timestamp())
}

func (c *cqlClient) send(ctx context.Context, op *history.Op) error {
	insert := "INSERT INTO " + c.table + " (k, v) VALUES (?, ?)"
	switch {
	case len(op.Writes) == 0:
		return c.read(ctx, op)
	case len(op.Writes) > 1:
		op.Command = "BATCH"
		batch := c.newBatch(ctx)
		for _, w := range op.Writes {
			batch.Query(insert, w.Key, w.Value)
		}
		return c.session.ExecuteBatch(batch)
	case len(op.Reads) > 0 && c.lwt:
		return c.swap(ctx, op)
	default:
		op.Command, op.Reads = "INSERT", nil
		return c.session.Query(insert, op.Writes[0].Key, op.Writes[0].Value).WithContext(ctx).WithTimestamp(c.timestamp()).Exec()
	}
}

func (c *cqlClient) read(ctx context.Context, op *history.Op) error {
	keys := make([]string, len(op.Reads))
	for i, r := range op.Reads {
		keys[i] = r.Key
	}
	var condition string
	var bound any
	if len(keys) == 1 {
		op.Command, condition, bound = "SELECT", "k = ?", keys[0]
	} else {
		op.Command, condition, bound = "SELECT..IN", "k IN ?", keys
	}
	rows := c.session.Query("SELECT k, v FROM "+c.table+" WHERE "+condition, bound).WithContext(ctx).Iter()
	var key, value string
	for rows.Scan(&key, &value) {
		i := slices.Index(keys, key)
		if i < 0 || op.Reads[i].Value != "" {
			return errors.Join(fmt.Errorf("unexpected or repeated row %.80q", key), rows.Close())
		}
		if op.Reads[i].Value = value; value == "" {
			op.Reads[i].Value = emptyValue
		}
	}
	return rows.Close()
}

// swap is a compare-and-set that expects what its last attempt found. If no
// attempt is applied, op becomes the read that the last one was.
func (c *cqlClient) swap(ctx context.Context, op *history.Op) error {
	op.Command = "UPDATE..IF"
	write, found := op.Writes[0], &op.Reads[0].Value
	for range swapAttempts {
		var expected any
		if *found != "" {
			expected = *found
		}
		row := map[string]any{}
		rows := c.session.Query("UPDATE "+c.table+" SET v = ? WHERE k = ? IF v = ?", write.Value, write.Key, expected).
			WithContext(ctx).NoSkipMetadata().Iter()
		rows.MapScan(row)
		if err := rows.Close(); err != nil {
			return err
		}
		applied, ok := row["[applied]"].(bool)
		if !ok {
			return errors.New("the reply has no [applied] column")
		}
		if applied {
			return nil
		}
		*found, _ = row["v"].(string)
	}
	op.Writes = nil
	return nil
}
