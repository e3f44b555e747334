package shards

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/portside-db/portside/internal/resp"
)

var (
	multiCommand   = resp.AppendCommand(nil, "MULTI")
	execCommand    = resp.AppendCommand(nil, "EXEC")
	discardCommand = resp.AppendCommand(nil, "DISCARD")
)

// block is steps that a server runs between MULTI and EXEC.
type block struct {
	steps     []Step
	rehearsal bool
	// refused, unless nil, hears in place of the steps that none of them ran; and ended, that all have been answered.
	refused func(cause []byte)
	ended   func(lost error)
	cause   []byte
}

const (
	blockQueued = iota
	blockExec
)

func (l *lane) sendBlock(b *block) {
	l.send(multiCommand, b, blockQueued)
	for _, step := range b.steps {
		l.send(step.Command, b, blockQueued)
	}
	if b.rehearsal {
		l.send(discardCommand, b, blockExec)
	} else {
		l.send(execCommand, b, blockExec)
	}
}

// Receive implements Receiver.
func (b *block) Receive(stage int, reply []byte) {
	if b.cause == nil {
		b.cause = bytes.Clone(bytes.TrimPrefix(Refusal(reply), []byte(AbortedPrefix)))
	}
	if b.rehearsal && stage == blockExec {
		if reply = []byte("-EXECABORT"); b.cause == nil {
			reply = append(resp.AppendHeader(nil, '*', len(b.steps)), strings.Repeat(resp.OK, len(b.steps))...)
		}
	}
	n, rest := resp.Header(reply)
	switch {
	case stage == blockQueued:
	case resp.Is(reply, '*') && n == len(b.steps):
		for _, step := range b.steps {
			var value []byte
			value, rest = resp.Cut(rest)
			step.To.Receive(step.Tag, value)
		}
		if b.ended != nil {
			b.ended(nil)
		}
	case errorCode(reply) != "EXECABORT" && errorCode(reply) != "CROSSSLOT" && !sendsOn(Refusal(reply)):
		b.Fail(stage, fmt.Errorf("the store answered EXEC with %.200q", bytes.TrimSpace(reply)))
	case b.refused != nil:
		b.refused(b.cause)
	default:
		abort(b.steps, b.cause)
	}
}

// Fail implements Receiver.
func (b *block) Fail(stage int, cause error) {
	switch {
	case stage == blockQueued:
	case b.ended != nil:
		b.ended(cause)
	default:
		failAll(b.steps, cause)
	}
}
