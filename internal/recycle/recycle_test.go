package recycle

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestBuffersInUseNeverShareMemory(t *testing.T) {
	var (
		p          Pool
		got, twins [8][]byte
	)
	rng := rand.New(rand.NewPCG(1, 1))
	for step := range 3000 {
		i := rng.IntN(len(got))
		if !bytes.Equal(got[i], twins[i]) {
			t.Fatalf("at step %d a buffer had been overwritten", step)
		}
		if more := bytes.Repeat([]byte{byte(step)}, rng.IntN(1<<rng.IntN(17))); rng.IntN(3) > 0 {
			got[i], twins[i] = p.Append(got[i], more), append(twins[i], more...)
		} else {
			p.Put(got[i])
			got[i], twins[i] = nil, nil
		}
	}
}

func TestABufferIsUsedAgainAndTheIdleAreBounded(t *testing.T) {
	var p Pool
	if allocs := testing.AllocsPerRun(100, func() { p.Put(p.Get(5000)) }); allocs != 0 {
		t.Errorf("%v allocations for each use", allocs)
	}
	for range 2 * maxIdleBytes >> mostBits {
		p.Put(make([]byte, 1<<mostBits))
	}
	if p.idleBytes > maxIdleBytes+1<<mostBits {
		t.Errorf("%d bytes are idle", p.idleBytes)
	}
}
