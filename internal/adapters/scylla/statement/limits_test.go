package statement

import (
	"errors"
	"strings"
	"testing"
)

func TestOnlyRealNestingIsTooDeep(t *testing.T) {
	const many = 2 * maxDepth
	for text, want := range map[string]error{
		strings.Repeat("[", maxDepth) + "]()":                 nil,
		strings.Repeat("[", maxDepth+1):                       errTooDeep,
		strings.Repeat("{(", many):                            errTooDeep,
		strings.Repeat("MAP<int, ", many):                     errTooDeep,
		strings.Repeat("a frozen<list<int>>, ", many):         nil,
		strings.Repeat("(1, [2]), ", many):                    nil,
		strings.Repeat("a < 1 AND ", many):                    nil,
		"'" + strings.Repeat("(", many) + "'":                 nil,
		strings.Repeat(")", many) + strings.Repeat("(", many): errTooDeep,
	} {
		if err := CheckNesting(text); !errors.Is(err, want) {
			t.Errorf("%.40s gave %v, want %v", text, err, want)
		}
	}
}

func TestSizeIsAddedUpOverARequest(t *testing.T) {
	for last, want := range map[string]error{"'delete'": nil, "DELETE": errTooManyWrites} {
		if err := CheckSize(strings.Repeat("insert ", maxWrites), last); !errors.Is(err, want) {
			t.Errorf("%s after the most writes gave %v, want %v", last, err, want)
		}
	}
}
