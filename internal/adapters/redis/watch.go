package redis

import (
	"github.com/portside-db/portside/internal/protocol"
	"github.com/portside-db/portside/internal/resp"
	"github.com/portside-db/portside/internal/versionclock"
)

// Watch is a key that a client watches.
type Watch struct {
	key []byte
	// stamp is that of the WATCH, and existed whether the key did then.
	stamp   versionclock.Stamp
	existed bool
}

// WatchTxn returns the request that begins to watch keys. It takes the ordered
// path, so that every later write to them lands above its stamp.
func (p *Planner) WatchTxn(keys [][]byte) (protocol.Txn, error) {
	_, pieces, err := p.split(append([][]byte{[]byte("EXISTS")}, keys...), 0)
	for i := range pieces {
		pieces[i].Op.Watch = true
	}
	return protocol.Txn{Pieces: pieces, Newest: true}, err
}

// AppendWatches appends what a request from WatchTxn found.
func AppendWatches(dst []Watch, t *protocol.Txn) []Watch {
	for _, piece := range t.Pieces {
		rest := piece.Result.Body
		for _, key := range piece.Op.Keys {
			var reply []byte
			reply, rest = resp.Cut(rest)
			dst = append(dst, Watch{key: key, stamp: t.Stamp, existed: string(reply) != ":0\r\n"})
		}
	}
	return dst
}
