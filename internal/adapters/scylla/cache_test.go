package scylla

import (
	"strconv"
	"strings"
	"testing"
)

func TestTheCacheKeepsWhatIsUsedAndStaysBounded(t *testing.T) {
	var a Adapter
	prefix := "SELECT * /*" + strings.Repeat(" ", 1000) + "*/ FROM "
	hot := a.parse(source{text: prefix + "hot"}, true)
	for i := range 20_000 {
		a.parse(source{text: prefix + "t" + strconv.Itoa(i)}, true)
		if a.parse(hot.source, true) != hot {
			t.Fatalf("a statement in constant use was dropped after %d others", i)
		}
	}
	if kept := len(a.parsed.young) + len(a.parsed.old); kept*hot.bytes() > 3*cacheBytes {
		t.Errorf("%d statements are kept", kept)
	}
}
