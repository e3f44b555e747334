package statement

import (
	"fmt"
	"strings"
)

const (
	// maxTokens bounds what parsing allocates, which is some tens of bytes for each.
	maxTokens = 1 << 21
	// maxWrites is also the most that a BATCH message can have.
	maxWrites = 1<<16 - 1
	// ShortBytes is a length up to which no texts can fail CheckSize.
	ShortBytes = maxWrites * len("insert")
)

var (
	errTooDeep       = fmt.Errorf("terms and types may be nested %d deep", maxDepth)
	errTooManyTokens = fmt.Errorf("the statements of one request may have %d tokens", maxTokens)
	errTooManyWrites = fmt.Errorf("a batch may have %d statements", maxWrites)
)

// CheckSize returns an error if the texts of one request are too much to parse. They need not be valid.
func CheckSize(texts ...string) error {
	tokens, writes := 0, 0
	for _, text := range texts {
		for t := scan(text, 0); t.kind != endToken; t = scan(text, t.End) {
			if isOneOf(text, t, "insert", "update", "delete") {
				writes++
			}
			if tokens++; tokens > maxTokens {
				return errTooManyTokens
			}
		}
		if writes > maxWrites {
			return errTooManyWrites
		}
	}
	return nil
}

// CheckNesting returns an error if brackets or types are nested too deeply. The text need not be valid.
func CheckNesting(text string) error {
	if len(text) <= maxDepth || strings.Count(text, "(")+strings.Count(text, "[")+strings.Count(text, "{")+strings.Count(text, "<") <= maxDepth {
		return nil
	}
	brackets, types := 0, 0
	var last token
	for t := scan(text, 0); t.kind != endToken; last, t = t, scan(text, t.End) {
		switch text[t.Start:t.End] {
		case "(", "[", "{":
			brackets++
		case ")", "]", "}":
			brackets, types = max(brackets-1, 0), 0
		case "<":
			if isOneOf(text, last, "frozen", "list", "set", "map", "tuple", "vector") {
				types++
			}
		case ">":
			types = max(types-1, 0)
		}
		if brackets+types > maxDepth {
			return errTooDeep
		}
	}
	return nil
}

func isOneOf(text string, t token, words ...string) bool {
	for _, word := range words {
		if t.kind == wordToken && sameWord(text[t.Start:t.End], word) {
			return true
		}
	}
	return false
}
