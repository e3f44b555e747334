package config

import (
	"fmt"
	"strings"
)

// hint ends a message about an unknown word: with the likely choice, or with all.
func hint(word string, choices []string) string {
	if choice, ok := nearest(word, choices); ok {
		return fmt.Sprintf("did you mean %q?", choice)
	}
	return "expected one of " + strings.Join(choices, ", ")
}

// nearest finds the choice that word is a misspelling of.
func nearest(word string, choices []string) (best string, ok bool) {
	word = fold(word)
	limit := min(2, len(word)/3)
	for _, choice := range choices {
		folded := fold(choice)
		if len(word) > len(folded)+limit {
			continue
		}
		if d := editDistance(word, folded); d <= limit {
			best, ok, limit = choice, true, d-1
		}
	}
	return best, ok
}

var separators = strings.NewReplacer("_", "", "-", "", ".", "", " ", "")

func fold(word string) string { return separators.Replace(strings.ToLower(word)) }

// editDistance counts insertions, deletions, replacements and swaps of neighbours.
func editDistance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], 1+d[i-2][j-2])
				}
			}
		}
	}
	return d[len(a)][len(b)]
}
