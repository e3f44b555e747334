package eiger

import "testing"

func TestOverlayShowsTheLastOwnWriteAboveTheRead(t *testing.T) {
	var o Overlay
	key := [][]byte{[]byte("k")}
	// Acknowledgements can arrive in another order than that of the writes.
	o.Keep(key[0], []byte("second"), 10, TxnID{Front: 1, Seq: 2})
	o.Keep(key[0], []byte("first"), 10, TxnID{Front: 1, Seq: 1})
	o.Keep(key[0], []byte("earliest"), 9, TxnID{Front: 1, Seq: 3})
	o.DropThrough(9)
	if got := o.Above(key, 9); got == nil || string(got[0][0]) != "second" {
		t.Errorf("below the writes the overlay has %q", got)
	}
	if got := o.Above(key, 10); got != nil {
		t.Errorf("at their stamp, where the store has them, the overlay has %q", got)
	}
	if o.DropThrough(10); o.Bytes() != 0 || len(o.byKey) != 0 {
		t.Errorf("%d bytes are left behind the frontier", o.Bytes())
	}
}
