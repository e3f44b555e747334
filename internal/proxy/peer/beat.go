package peer

import "github.com/portside-db/portside/internal/versionclock"

// Beat is what a sidecar says of itself in answer to a heartbeat:
//
//	flags, trouble, and for each claim: share, epoch, flags, trouble
type Beat struct {
	// Able is set if the sidecar would take over a share, and Changing while a change of roster is under way.
	Able, Changing bool
	// Trouble says why it does not hold its own share, if it does not.
	Trouble string
	Claims  []Claim
}

// Claim is a sidecar's tenure of a share.
type Claim struct {
	Share int
	Epoch versionclock.Stamp
	// Leaving is set once it takes no new work, and Lapsed while it has no lease in force.
	Leaving, Lapsed bool
	// Trouble says why it cannot serve all of the share, if it cannot.
	Trouble string
}

const (
	firstFlag = 1 << iota
	secondFlag
)

func appendFlags(dst []byte, first, second bool, text string) []byte {
	return append(appendCount(append(dst, byte(flag(firstFlag, first)|flag(secondFlag, second))), len(text)), text...)
}

func (d *decoder) flags() (first, second bool, text string) {
	flags := d.take(1)[0]
	return flags&firstFlag != 0, flags&secondFlag != 0, string(d.take(d.count(len(d.rest))))
}

// Encode returns the body of the reply.
func (b *Beat) Encode() []byte {
	body := appendFlags(nil, b.Able, b.Changing, b.Trouble)
	for _, c := range b.Claims {
		body = appendFlags(appendFixed(appendCount(body, c.Share), c.Epoch), c.Leaving, c.Lapsed, c.Trouble)
	}
	return body
}

// DecodeBeat reads such a body, of a deployment with so many shares.
func DecodeBeat(body []byte, shares int) (Beat, error) {
	var b Beat
	d := decoder{rest: body}
	for b.Able, b.Changing, b.Trouble = d.flags(); len(d.rest) > 0; {
		c := Claim{Share: d.count(shares - 1), Epoch: d.stamp()}
		c.Leaving, c.Lapsed, c.Trouble = d.flags()
		b.Claims = append(b.Claims, c)
	}
	if d.err != nil {
		return Beat{}, d.err
	}
	return b, nil
}
