package resp

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
)

var badCommands = map[string]string{
	"*x\r\n":                         "invalid multibulk length",
	"*2147483648\r\n":                "invalid multibulk length",
	"*1\r\n:1\r\n":                   "expected '$', got ':'",
	"*1\r\n\xff":                     "expected '$', got '\xff'",
	"*1\r\n$-1\r\n":                  "invalid bulk length",
	"*1\r\n$-0\r\n\r\n":              "invalid bulk length",
	"*1\r\n$536870913\r\n":           "invalid bulk length",
	"*1\r\n$9223372036854775807\r\n": "invalid bulk length",
	"*1\r\n$1\r\nab\r\n":             "a bulk string is longer than its stated length",
}

func TestBadCommandsAreNamed(t *testing.T) {
	check := func(input, want string) {
		if _, err := new(CommandScanner).Scan([]byte(input)); errorText(err) != "Protocol error: "+want {
			t.Errorf("%.40q gave %v, want %s", input, err, want)
		}
	}
	for input, want := range badCommands {
		check(input, want)
	}
	check(strings.Repeat("a", maxInlineBytes)+"\n", "too big inline request")
}

func TestLimitsAreExact(t *testing.T) {
	for _, command := range []string{"*2\r\n$3\r\nGET\r\n$1\r\nk\r\n", "GET k\r\n"} {
		if n, err := (&CommandScanner{MaxBytes: len(command)}).Scan([]byte(command)); n != len(command) {
			t.Errorf("%q is refused at its own length: %v", command, err)
		}
		if _, err := (&CommandScanner{MaxBytes: len(command) - 1}).Scan([]byte(command)); !strings.Contains(errorText(err), "limits.request_bytes") {
			t.Errorf("%q gave %v with a byte too few", command, err)
		}
	}
	for _, count := range []int{MaxArguments, MaxArguments + 1} {
		if _, err := (&CommandScanner{MaxBytes: 1 << 30}).Scan(AppendHeader(nil, '*', count)); (err != nil) != (count > MaxArguments) {
			t.Errorf("%d arguments gave %v", count, err)
		}
	}
}

func FuzzCommandScanner(f *testing.F) {
	f.Add([]byte("*2\r\n$3\r\nGET\r\n$0\r\n\r\n*0\r\n*-1\r\n\r\nPING 'a b'\n"), uint8(3))
	for input := range badCommands {
		f.Add([]byte(input), uint8(0))
	}
	f.Fuzz(func(t *testing.T, input []byte, step uint8) {
		for _, command := range scanSplit(t, func() func([]byte) (int, error) { return new(CommandScanner).Scan }, input, step) {
			args, err := Args(nil, command)
			if Is(command, '*') && (err != nil || len(args) > 0 && !bytes.Equal(AppendCommand(nil, args...), command)) {
				t.Fatalf("%q was read as %q, %v", command, args, err)
			}
		}
	})
}

func TestInlineQuotingFollowsRedis(t *testing.T) {
	for line, want := range map[string][]string{
		" \r\n":              {},
		"SET  a\tb\r\n":      {"SET", "a", "b"},
		`"" ''`:              {"", ""},
		`a"b c" 'd\'\n'`:     {"ab c", `d'\n`},
		`"\x41\xZ1\n\"\\\q"`: {"AxZ1\n\"\\q"},
		"\va\vb\f":           {"a\vb\f"},
		`"a"b`:               nil,
		`"a`:                 nil,
		`'a\'`:               nil,
		`"a\`:                nil,
	} {
		args, err := Args(nil, []byte(line))
		if (err != nil) != (want == nil) || fmt.Sprintf("%q", args) != fmt.Sprintf("%q", want) {
			t.Errorf("%q gave %q, %v; want %q", line, args, err, want)
		}
	}
}

func FuzzInlineArgumentsSurviveQuoting(f *testing.F) {
	f.Add([]byte(`SET "a\x00" 'b\'c' d"e f"`))
	f.Fuzz(func(t *testing.T, line []byte) {
		before := bytes.Clone(line)
		args, _ := inlineArgs(nil, line)
		if !bytes.Equal(line, before) {
			t.Fatalf("parsing changed the input to %q", line)
		}
		args = append(args, line)
		var quoted []byte
		for _, arg := range args {
			quoted = append(quoted, '"')
			for _, c := range arg {
				if c == '"' || c == '\\' || c < ' ' {
					quoted = fmt.Appendf(quoted, `\x%02x`, c)
				} else {
					quoted = append(quoted, c)
				}
			}
			quoted = append(quoted, '"', ' ')
		}
		if got, err := inlineArgs(nil, quoted); err != nil || !slices.EqualFunc(got, args, bytes.Equal) {
			t.Fatalf("%q gave %q, %v; want %q", quoted, got, err, args)
		}
	})
}
