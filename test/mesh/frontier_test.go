package mesh

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/portside-db/portside/internal/slot"
)

func keyOn(shard int) string {
	for i := 0; ; i++ {
		if key := fmt.Sprint("key", i); slot.Shard([]byte(key), 3) == shard {
			return key
		}
	}
}

// In eiger the write is above the frontier, and was shown only by the overlay of the sidecar that dies.
func TestAWriteIsSeenAfterAMoveWhileTheFrontierIsHeldBack(t *testing.T) {
	t.Parallel()
	ctx, key, stores := t.Context(), keyOn(1), redisStores(t)
	m := newMesh(t, stores, "mode: eiger\ntimeout: 2m\nlease: 2m")
	m.startOnFirst()
	app, other, shard := redisClient(t, m.addr, 0), redisClient(t, m.sidecars[2].Addr, 0), redisClient(t, stores[2], 0)
	must(t, m.xds.Await(func() error { return app.Append(ctx, key, "old").Err() }))

	must(t, errors.Join(other.Ping(ctx).Err(), shard.Do(ctx, "CLIENT", "PAUSE", patience.Milliseconds(), "WRITE").Err()))
	go other.MSet(ctx, keyOn(2), "held", "{"+key+"}other", "held")
	must(t, m.xds.Await(func() error {
		if page, _ := m.sidecars[1].Get("/status"); !strings.Contains(page, `"pending_transactions":1`) {
			return errors.New("no transaction is pending")
		}
		return nil
	}))
	must(t, app.Set(ctx, key, "new", 0).Err())
	m.sidecars[0].Kill()

	var read *redis.StringCmd
	must(t, m.xds.Await(func() error {
		read = app.Get(ctx, key)
		return read.Err()
	}))
	if read.Val() != "new" {
		t.Fatalf("read %q after writing new", read.Val())
	}
}
