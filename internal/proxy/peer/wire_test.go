package peer

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/portside-db/portside/internal/eiger"
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/versionclock"
)

// same compares messages without telling nil from empty.
func same(a, b any) bool { return fmt.Sprintf("%+v", a) == fmt.Sprintf("%+v", b) }

func FuzzMessagesRoundTrip(f *testing.F) {
	f.Add(uint64(0), uint8(0), uint16(0), []byte(nil), []byte(nil))
	f.Add(uint64(1<<63+5), uint8(4), uint16(0xffff), []byte("a,,b"), []byte("body"))
	for bit := range 13 {
		f.Add(uint64(bit), uint8(bit), uint16(1)<<bit, []byte(",,"), []byte(nil))
	}
	f.Fuzz(func(t *testing.T, n uint64, kind uint8, bits uint16, keys, body []byte) {
		req := &protocol.Request{
			Kind: protocol.Kind(kind) % protocol.KindCount, Clock: versionclock.Stamp(n + 1), Stamp: versionclock.Stamp(n + 2),
			Chain: n * uint64(bits>>4&1),
			Op: protocol.Op{
				Keys: bytes.Split(keys, []byte(",")), Body: body, Write: bits&1 != 0, Conditional: bits&2 != 0, Shares: bits&4 != 0,
				Barrier: bits&32 != 0, Leads: bits&64 != 0, Follows: bits&128 != 0, Durable: bits&256 != 0, Watch: bits&512 != 0,
				Takes: bits&4096 != 0,
			},
		}
		if bits&8 != 0 {
			req.Txn, req.Owners = eiger.TxnID{Front: n | 1, Seq: n + 3}, []int{0, int(uint16(n))}
			req.Within = time.Duration(n >> 1)
		}
		if bits&1024 != 0 {
			req.Op.Reads = 1 + int(n%uint64(len(req.Op.Keys)))
		}
		for i := 0; bits&2048 != 0 && i <= int(kind)%len(req.Op.Keys); i++ {
			req.Op.Since = append(req.Op.Since, versionclock.Stamp(n+uint64(i)))
		}
		frame, _ := appendRequest(nil, n, versionclock.Stamp(n+5), req)
		if id, epoch, got, err := decodeRequest(frame[4:], nil); err != nil || id != n || uint64(epoch) != n+5 || !same(got, req) {
			t.Errorf("%+v came back as %d, %+v, %v", req, id, got, err)
		}

		reply := protocol.Reply{Clock: req.Clock, Stamp: req.Stamp, Safe: versionclock.Stamp(n + 4), Waited: req.Op.Write}
		reply.Moved, reply.Within = req.Op.Shares, req.Within
		reply.Status, reply.Body = protocol.Status(kind)%protocol.StatusCount, body
		frame, _ = appendReply(nil, n, &reply)
		if id, got, err := decodeReply(frame[4:]); err != nil || id != n || !same(got, reply) {
			t.Errorf("%+v came back as %d, %+v, %v", reply, id, got, err)
		}
	})
}

func sampleRequest() []byte {
	frame, _ := appendRequest(nil, 7, 9, &protocol.Request{
		Kind: protocol.Propose, Txn: eiger.TxnID{Front: 1, Seq: 2}, Owners: []int{0, 1}, Chain: 3,
		Op: protocol.Op{Keys: [][]byte{[]byte("a"), []byte("key")}, Reads: 1, Since: []versionclock.Stamp{4}},
	})
	return frame
}

func TestRequestThatIsCutShortIsMalformed(t *testing.T) {
	frame := sampleRequest()[4:]
	for n := range frame {
		if _, _, req, err := decodeRequest(frame[:n], nil); !errors.Is(err, errMalformed) {
			t.Errorf("%d of %d bytes gave %+v, %v", n, len(frame), req, err)
		}
	}
}

func TestRequestThatCountsMoreKeysThanItHasIsMalformed(t *testing.T) {
	for _, op := range []protocol.Op{{Reads: 2}, {Since: []versionclock.Stamp{1, 2}}} {
		op.Keys = [][]byte{[]byte("key")}
		frame, _ := appendRequest(nil, 1, 9, &protocol.Request{Op: op})
		if _, _, req, err := decodeRequest(frame[4:], nil); !errors.Is(err, errMalformed) {
			t.Errorf("%+v gave %+v, %v", op, req, err)
		}
	}
}

func FuzzFramesSplitAnywhere(f *testing.F) {
	f.Add(slices.Concat(sampleRequest(), sampleRequest(), []byte{0, 0, 0, 0, 0xff, 0xff, 0xff, 0xff}), uint8(0))
	f.Fuzz(func(t *testing.T, stream []byte, step uint8) {
		read := func(stepBytes int) (frames [][]byte, err error) {
			for start, end := 0, 0; end < len(stream) && err == nil; {
				end = min(end+stepBytes, len(stream))
				var used int
				used, err = eachFrame(stream[start:end:end], func(frame []byte) error {
					frames = append(frames, frame)
					return nil
				})
				start += used
			}
			return frames, err
		}
		want, wantErr := read(len(stream))
		if got, err := read(int(step) + 1); !slices.EqualFunc(got, want, bytes.Equal) || !errors.Is(err, wantErr) {
			t.Fatalf("in steps: %q, %v; at once: %q, %v", got, err, want, wantErr)
		}
		for _, frame := range want {
			if _, reply, err := decodeReply(frame); err == nil && reply.Status >= protocol.StatusCount {
				t.Errorf("accepted the reply %+v", reply)
			}
			if id, epoch, req, err := decodeRequest(frame, nil); err == nil {
				again, _ := appendRequest(nil, id, epoch, req)
				if _, _, got, err := decodeRequest(again[4:], nil); err != nil || !same(got, req) {
					t.Errorf("%+v came back as %+v, %v", req, got, err)
				}
			}
		}
	})
}

func FuzzBeatRoundTrips(f *testing.F) {
	f.Add((&Beat{Able: true, Trouble: "none", Claims: []Claim{{Share: 2, Epoch: 7, Lapsed: true, Trouble: "x"}, {Leaving: true}}}).Encode())
	f.Fuzz(func(t *testing.T, body []byte) {
		const shares = 3
		beat, err := DecodeBeat(body, shares)
		if again, againErr := DecodeBeat(beat.Encode(), shares); err == nil && (againErr != nil || !same(again, beat)) {
			t.Errorf("%+v came back as %+v, %v", beat, again, againErr)
		}
		if slices.ContainsFunc(beat.Claims, func(c Claim) bool { return c.Share >= shares }) {
			t.Errorf("accepted %+v", beat)
		}
	})
}
