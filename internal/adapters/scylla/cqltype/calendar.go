package cqltype

import (
	"regexp"
	"strconv"
	"time"
)

const (
	datePart = `^(\d{4}-\d\d-\d\d)`
	// firstGregorianYear is the first that no store reads in the Julian calendar.
	firstGregorianYear = 1583
	epochDay           = 1 << 31
	secondsPerDay      = 24 * 60 * 60
)

var (
	timestampPattern = regexp.MustCompile(datePart +
		`(?:[ T]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.(\d{1,3}))?)?)?` +
		`(?: ?(?:Z|UTC|GMT)| ?([+-])(0\d|1[0-7])(?::?([0-5]\d))?)$`)
	timePattern = regexp.MustCompile(`^([01]?\d|2[0-3]):([0-5]?\d):([0-5]?\d)(?:\.(\d{1,9}))?$`)
)

func clock(hours, minutes, seconds, fraction string) time.Duration {
	return time.Duration(number(hours)*3600+number(minutes)*60+number(seconds))*time.Second +
		time.Duration(number((fraction + "000000000")[:9]))
}

func parseDay(s string) (time.Time, bool) {
	day, err := time.Parse(time.DateOnly, s)
	return day, err == nil && day.Year() >= firstGregorianYear
}

// parseTimestamp requires a zone, for the default is the server's.
func parseTimestamp(s string) ([]byte, bool) {
	if isInteger(s) {
		return parseInteger(s, 8)
	}
	m := timestampPattern.FindStringSubmatch(s)
	if m == nil {
		return nil, false
	}
	day, ok := parseDay(m[1])
	offset := clock(m[7], m[8], "", "")
	if m[6] == "-" {
		offset = -offset
	}
	return appendBigEndian(nil, day.Add(clock(m[2], m[3], m[4], m[5])-offset).UnixMilli(), 8), ok
}

func parseDate(s string) ([]byte, bool) {
	if raw, err := strconv.ParseUint(s, 10, 32); err == nil {
		return appendBigEndian(nil, int64(raw), 4), true
	}
	day, ok := parseDay(s)
	return appendBigEndian(nil, day.Unix()/secondsPerDay+epochDay, 4), ok
}

func parseTime(s string) ([]byte, bool) {
	if m := timePattern.FindStringSubmatch(s); m != nil {
		return appendBigEndian(nil, int64(clock(m[1], m[2], m[3], m[4])), 8), true
	}
	return parseInteger(s, 8)
}
