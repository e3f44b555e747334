package html

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/portside-db/portside/internal/loadtest/result"
)

const absent = "–"

// finite also rejects what is too large to be a measurement, so that arithmetic on axes cannot overflow.
func finite(v float64) bool { return math.Abs(v) < 1e15 }

func positive(v float64) bool { return finite(v) && v > 0 }

// number has three significant digits, or all of those before the point.
func number(v float64) string {
	switch size := math.Abs(v); {
	case !finite(v):
		return absent
	case size == 0:
		return "0"
	case size >= 99.95:
		return whole(v)
	case size < 0.001:
		return strconv.FormatFloat(v, 'g', 3, 64)
	default:
		return strconv.FormatFloat(v, 'f', 2-int(math.Floor(math.Log10(size*1.0005))), 64)
	}
}

// measured is for figures that are zero only when they were not taken.
func measured(v float64) string {
	if !positive(v) {
		return absent
	}
	return number(v)
}

func whole(v float64) string {
	if !finite(v) {
		return absent
	}
	return count(int(math.Round(v)))
}

func count(n int) string {
	s := strconv.Itoa(n)
	for i := len(s) - 3; i > 0 && s[i-1] != '-'; i -= 3 {
		s = s[:i] + "," + s[i:]
	}
	return s
}

func counted(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return count(n) + " " + noun
}

// share never rounds some to none, or most to all.
func share(v float64) string {
	switch {
	case !finite(v):
		return absent
	case v > 0 && v < 0.0001:
		return "<0.01%"
	case v > 0.9999 && v < 1:
		return ">99.99%"
	}
	return fmt.Sprintf("%.2f%%", 100*v)
}

// change says how far a ratio is from 1.
func change(ratio float64) string {
	if !positive(ratio) {
		return absent
	}
	s := fmt.Sprintf("%+.1f%%", 100*(ratio-1))
	if s[1:] == "0.0%" {
		return "0.0%"
	}
	return strings.Replace(s, "-", "−", 1)
}

func spread(s result.Spread) string {
	if !positive(s.Median) {
		return absent
	}
	return fmt.Sprintf("%s (%s to %s)", number(s.Median), number(s.Q1), number(s.Q3))
}

func skewName(skew float64) string {
	if skew == 0 {
		return "uniform"
	}
	return "Zipf " + tickLabel(skew)
}

func tickLabel(v float64) string {
	suffix := ""
	switch size := math.Abs(v); {
	case !finite(v):
		return absent
	case size == 0:
		return "0"
	case size >= 1e6:
		v, suffix = v/1e6, "M"
	case size >= 1e3:
		v, suffix = v/1e3, "k"
	}
	return strings.Replace(strconv.FormatFloat(v, 'g', 5, 64), "-", "−", 1) + suffix
}
