package peer

import (
	"bytes"
	"io"
	"strings"
	"testing"

	sdk "go.opentelemetry.io/otel/sdk/trace"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/tracing"
	"github.com/portside-db/portside/internal/versionclock"
)

// Sidecars of released versions send these bytes, so they must not be edited.
const (
	frontHelloV1   = "PORTSIDE\x01\x00" + "\x15\x00\x00\x00" + "\x01\x02\x03\x04\x05\x06\x07\x08" + "\x02\x00\x00\x00\x00\x00\x00\x00" + "owner"
	ownerHelloV1   = "PORTSIDE\x01\x00" + "\x00\x00\x00\x00"
	ownerRefusalV1 = "PORTSIDE\x01\x00" + "\x02\x00\x00\x00" + "no"

	idV1 = "\x07\x00\x00\x00\x00\x00\x00\x01"
	// stampsV1 are a request's epoch, clock and stamp, or a reply's clock, stamp and safe time.
	stampsV1 = "\x11\x00\x00\x00\x00\x00\x00\x00" + "\x12\x00\x00\x00\x00\x00\x00\x00" + "\x13\x00\x00\x00\x00\x00\x00\x00"
	spanV1   = "0123456789abcdef" + "the span"

	proposalV1 = "\x61\x00\x00\x00" + idV1 + "\x04" + "\x19\x04" + stampsV1 +
		"\x21\x00\x00\x00\x00\x00\x00\x00" + "\x22\x00\x00\x00\x00\x00\x00\x00" + "\xac\x02" + "\x02\x03\x00" + // txn, within, owners
		"\x23\x00\x00\x00\x00\x00\x00\x00" + // chain
		"\x01" + "\x02" + "\x24\x00\x00\x00\x00\x00\x00\x00" + "\x25\x00\x00\x00\x00\x00\x00\x00" + // reads, since
		"\x03" + "\x01a" + "\x00" + "\x03key" + "a body\x00"
	replyV1 = "\x28\x00\x00\x00" + idV1 + "\x00" + "\x04" + stampsV1 + "\xac\x02" + "body"

	beatV1 = "\x01\x04none" +
		"\x02" + "\x11\x00\x00\x00\x00\x00\x00\x00" + "\x02\x01x" +
		"\x00" + "\x12\x00\x00\x00\x00\x00\x00\x00" + "\x01\x00"
)

const wantID, wantEpoch = 1<<56 + 7, 0x11

// bareRequestV1 has no keys, no body and no optional fields, and bareReplyV1 likewise.
func bareRequestV1(kind, flags string) string {
	return "\x24\x00\x00\x00" + idV1 + kind + flags + stampsV1 + "\x00"
}

func bareReplyV1(status, flags string) string {
	return "\x22\x00\x00\x00" + idV1 + status + flags + stampsV1
}

func onlyFrame(t *testing.T, wire string) (frame []byte) {
	t.Helper()
	used, err := eachFrame([]byte(wire), func(f []byte) error {
		frame = f
		return nil
	})
	if err != nil || used != len(wire) || len(frame) != used-4 {
		t.Fatalf("%q is not one frame: used %d bytes, %v", wire, used, err)
	}
	return frame
}

func TestHellosOfVersion1(t *testing.T) {
	front := caller{link: 0x0807060504030201, attempt: 2}
	var sent bytes.Buffer
	if from, err := greetFront(duplex{strings.NewReader(frontHelloV1), &sent}, "owner"); err != nil || from != front || sent.String() != ownerHelloV1 {
		t.Errorf("the owner heard %+v, %v, and sent %q", from, err, &sent)
	}
	sent.Reset()
	if err := greetOwner(duplex{strings.NewReader(ownerHelloV1), &sent}, front, "owner"); err != nil || sent.String() != frontHelloV1 {
		t.Errorf("the front heard %v, and sent %q", err, &sent)
	}
	if err := greetOwner(duplex{strings.NewReader(ownerRefusalV1), io.Discard}, front, "owner"); err == nil || err.Error() != "refused: no" {
		t.Errorf("a refusal gave %v", err)
	}
}

func TestRequestsOfVersion1(t *testing.T) {
	requests := map[string]protocol.Request{proposalV1: {
		Kind: protocol.Propose, Txn: eiger.TxnID{Front: 0x21, Seq: 0x22}, Within: 300, Owners: []int{3, 0}, Chain: 0x23,
		Op: protocol.Op{
			Write: true, Reads: 1, Since: []versionclock.Stamp{0x24, 0x25},
			Keys: [][]byte{[]byte("a"), {}, []byte("key")}, Body: []byte("a body\x00"),
		},
	}}
	for number, kind := range map[string]protocol.Kind{
		"\x00": protocol.Ping, "\x01": protocol.Plain, "\x02": protocol.Read, "\x03": protocol.Run, "\x04": protocol.Propose,
		"\x05": protocol.Commit, "\x06": protocol.Apply, "\x07": protocol.Cancel, "\x08": protocol.Inquire, "\x09": protocol.Forget,
		"\x0a": protocol.Abandon, "\x0b": protocol.Await, "\x0c": protocol.Listen, "\x0d": protocol.Reach,
	} {
		requests[bareRequestV1(number, "\x00\x00")] = protocol.Request{Kind: kind}
	}
	for flags, op := range map[string]protocol.Op{
		"\x01\x00": {Write: true}, "\x02\x00": {Conditional: true}, "\x04\x00": {Shares: true},
		"\x20\x00": {Barrier: true}, "\x40\x00": {Leads: true}, "\x80\x00": {Follows: true},
		"\x00\x01": {Durable: true}, "\x00\x02": {Watch: true}, "\x00\x08": {Takes: true},
	} {
		requests[bareRequestV1("\x03", flags)] = protocol.Request{Kind: protocol.Run, Op: op}
	}
	for wire, want := range requests {
		want.Clock, want.Stamp = 0x12, 0x13
		if id, epoch, got, err := decodeRequest(onlyFrame(t, wire), nil); err != nil || id != wantID || epoch != wantEpoch || !same(got, &want) {
			t.Errorf("%q gave id %d, epoch %d, %+v, %v\nwant %+v", wire, id, epoch, got, err, want)
		}
		if sent, _ := appendRequest(nil, wantID, wantEpoch, &want); string(sent) != wire {
			t.Errorf("%+v is sent as %q, want %q", want, sent, wire)
		}
	}
}

func TestATracedRequestOfVersion1(t *testing.T) {
	const wire = "\x3e\x00\x00\x00" + idV1 + "\x02" + "\x00\x10" + stampsV1 + spanV1 + "\x01\x01k"
	_, _, got, err := decodeRequest(onlyFrame(t, wire), tracing.New(sdk.NewTracerProvider(), tracing.Sampler{}, "redis"))
	if err != nil || got.Op.Span == nil || !same(got.Op.Keys, [][]byte{[]byte("k")}) {
		t.Fatalf("got %+v, %v", got, err)
	}
	// The span that was joined is a child, with the same trace and an id of its own.
	child := got.Op.Span.Context()
	want := strings.Replace(wire, "the span", string(child[16:]), 1)
	if sent, _ := appendRequest(nil, wantID, wantEpoch, got); string(sent) != want {
		t.Errorf("it is sent on as %q, want %q", sent, want)
	}
}

func TestRepliesOfVersion1(t *testing.T) {
	replies := map[string]protocol.Reply{
		replyV1:                     {Within: 300, Result: protocol.Result{Body: []byte("body")}},
		bareReplyV1("\x00", "\x01"): {Waited: true},
		bareReplyV1("\x00", "\x02"): {Moved: true},
		bareReplyV1("\x00", "\x08"): {Patched: true},
	}
	for number, status := range map[string]protocol.Status{
		"\x00": protocol.OK, "\x01": protocol.Miss, "\x02": protocol.Unmet, "\x03": protocol.Refused, "\x04": protocol.Unknown, "\x05": protocol.Pending,
	} {
		replies[bareReplyV1(number, "\x00")] = protocol.Reply{Result: protocol.Result{Status: status}}
	}
	for wire, want := range replies {
		want.Clock, want.Stamp, want.Safe = 0x11, 0x12, 0x13
		if id, got, err := decodeReply(onlyFrame(t, wire)); err != nil || id != wantID || !same(got, want) {
			t.Errorf("%q gave id %d, %+v, %v\nwant %+v", wire, id, got, err, want)
		}
		if sent, _ := appendReply(nil, wantID, &want); string(sent) != wire {
			t.Errorf("%+v is sent as %q, want %q", want, sent, wire)
		}
	}
}

func TestBeatsOfVersion1(t *testing.T) {
	for body, want := range map[string]Beat{
		beatV1:     {Able: true, Trouble: "none", Claims: []Claim{{Share: 2, Epoch: 0x11, Lapsed: true, Trouble: "x"}, {Epoch: 0x12, Leaving: true}}},
		"\x02\x00": {Changing: true},
	} {
		if got, err := DecodeBeat([]byte(body), 3); err != nil || !same(got, want) {
			t.Errorf("%q gave %+v, %v\nwant %+v", body, got, err, want)
		}
		if sent := want.Encode(); string(sent) != body {
			t.Errorf("%+v is sent as %q, want %q", want, sent, body)
		}
	}
}
