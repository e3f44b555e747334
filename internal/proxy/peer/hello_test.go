package peer

import (
	"bytes"
	"fmt"
	"io"
	"strings"
	"testing"
)

type duplex struct {
	io.Reader
	io.Writer
}

func frontHello(from caller, identity string) []byte {
	var sent bytes.Buffer
	_ = greetOwner(duplex{strings.NewReader(""), &sent}, from, identity)
	return sent.Bytes()
}

// answer gives an owner a hello, and returns what each side makes of the exchange.
func answer(hello []byte, identity string) (from caller, ownerErr, frontErr error) {
	var reply bytes.Buffer
	from, ownerErr = greetFront(duplex{bytes.NewReader(hello), &reply}, identity)
	return from, ownerErr, greetOwner(duplex{&reply, io.Discard}, caller{}, "")
}

func TestBothSidesLearnWhyAHelloIsRefused(t *testing.T) {
	newer := frontHello(caller{}, "owner")
	newer[len(magic)]++
	for want, hello := range map[string][]byte{
		`the caller expects "other", and reached "owner"`:                                       frontHello(caller{}, "other"),
		fmt.Sprintf("version %d cannot talk to version %d", protocolVersion+1, protocolVersion): newer,
		"does not speak Portside's peer protocol":                                               []byte("*1\r\n$4\r\nPING\r\n"),
		"the configurations differ":                                                             frontHello(caller{}, strings.Repeat("\x00", maxHelloBytes/2)),
	} {
		_, ownerErr, frontErr := answer(hello, "owner")
		if !strings.Contains(fmt.Sprint(ownerErr), want) || !strings.Contains(fmt.Sprint(frontErr), want) {
			t.Errorf("the owner says %.200v and the front %.200v; want %s", ownerErr, frontErr, want)
		}
	}
}

func FuzzOnlyTheRightHelloIsAccepted(f *testing.F) {
	f.Add(frontHello(caller{link: 1, attempt: 2}, "owner"))
	f.Add([]byte(magic + "\x01\x00\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, hello []byte) {
		from, ownerErr, frontErr := answer(hello, "owner")
		right := bytes.HasPrefix(hello, frontHello(from, "owner"))
		if (ownerErr == nil) != right || (frontErr == nil) != right {
			t.Errorf("the owner says %v and the front %v", ownerErr, frontErr)
		}
	})
}
