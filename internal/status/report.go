package status

import (
	"cmp"
	"slices"
)

// Report is a deployment as its sidecars see it together.
type Report struct {
	// Deployment, Mode and Shares are empty if no sidecar answered.
	Deployment string `json:"deployment"`
	Mode       string `json:"mode"`
	// Serving is set if every share has an owner that can serve it.
	Serving  bool     `json:"serving"`
	Shares   []Share  `json:"shares"`
	Sidecars []Answer `json:"sidecars"`
}

// Merge describes each share by the best-informed sidecar. Where rosters differ,
// it goes by the one under which most shares have an owner.
func Merge(answers []Answer) Report {
	r := Report{Shares: []Share{}, Sidecars: answers}
	var views []*Sidecar
	for _, a := range answers {
		if a.Status != nil {
			views = append(views, a.Status)
		}
	}
	if len(views) == 0 {
		return r
	}
	lead := slices.MaxFunc(views, func(a, b *Sidecar) int { return cmp.Compare(a.owned(), b.owned()) })
	r.Deployment, r.Mode, r.Shares = lead.Deployment, lead.Mode, slices.Clone(lead.Shares)
	for _, view := range views {
		if !r.describes(view) {
			continue
		}
		for i, share := range view.Shares {
			if cmp.Or(cmp.Compare(share.Epoch, r.Shares[i].Epoch), cmp.Compare(share.weight(), r.Shares[i].weight())) > 0 {
				r.Shares[i] = share
			}
		}
	}
	r.Serving = !slices.ContainsFunc(r.Shares, func(s Share) bool { return !s.Served() })
	return r
}

func (r *Report) describes(view *Sidecar) bool {
	return view.Deployment == r.Deployment && view.Mode == r.Mode &&
		slices.EqualFunc(view.Shares, r.Shares, func(a, b Share) bool { return a.Home == b.Home && a.Shards == b.Shards })
}

func (s *Sidecar) owned() (shares int) {
	for _, share := range s.Shares {
		if share.Epoch != 0 {
			shares++
		}
	}
	return shares
}

// Served reports whether the share has an owner that can serve it.
func (s Share) Served() bool { return s.Epoch != 0 && s.Problem == "" }

// weight ranks views of one epoch. The owner knows best, and another's problem may be only its link.
func (s Share) weight() int {
	switch {
	case s.Held != nil:
		return 2
	case s.Served():
		return 1
	}
	return 0
}
