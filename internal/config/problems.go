package config

import (
	"errors"
	"fmt"
	"strings"
)

const (
	maxProblems    = 10
	maxQuotedRunes = 60
)

// problems gathers what is wrong with a configuration, so that one run shows it all.
type problems struct {
	// origins says where a key such as sidecars[1].peer was given: a file and
	// line, a variable or a flag.
	origins map[string]string
	found   []error
}

// at records a problem at a place that the user can find.
func (p *problems) at(place, format string, args ...any) {
	switch {
	case len(p.found) < maxProblems:
		p.found = append(p.found, fmt.Errorf("%s: %s", place, fmt.Sprintf(format, args...)))
	case len(p.found) == maxProblems:
		p.found = append(p.found, errors.New("and more"))
	}
}

// with records a problem with a key, where it or its nearest parent was given.
func (p *problems) with(key, format string, args ...any) {
	place := key
	for parent := key; parent != ""; parent = parent[:max(0, strings.LastIndexAny(parent, ".["))] {
		if origin, ok := p.origins[parent]; ok {
			place = origin + ": " + key
			break
		}
	}
	p.at(place, format, args...)
}

func (p *problems) err() error { return errors.Join(p.found...) }

// quote shows a user's text in an error, unless it could hold a password.
func quote(text string) string {
	if strings.Contains(text, "@") || strings.Contains(text, "://") {
		return "the value"
	}
	return fmt.Sprintf("%.*q", maxQuotedRunes, text)
}
