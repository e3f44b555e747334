package main

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// complete returns what a shell is offered for Tab at the end of the line.
func complete(t *testing.T, line string) (offers []string, files bool) {
	t.Helper()
	var out strings.Builder
	root := rootCommand()
	root.SetOut(&out)
	root.SetErr(io.Discard)
	root.SetArgs(strings.Split(cobra.ShellCompNoDescRequestCmd+" "+line, " "))
	if err := root.Execute(); err != nil {
		t.Fatal(err)
	}
	words := strings.Fields(out.String())
	return words[:len(words)-1], words[len(words)-1] == fmt.Sprintf(":%d", cobra.ShellCompDirectiveDefault)
}

func TestTabCompletesWordsOrFiles(t *testing.T) {
	const file = "(a file)"
	for line, want := range map[string]string{
		"ser":                             "serve",
		"config ":                         "check",
		"help config ":                    "check",
		"completion ":                     "bash zsh fish powershell",
		"serve --mo":                      "--mode",
		"serve --mode ei":                 "eiger eiger-ps",
		"serve --mode port,":              "",
		"config check --placement=k":      "ketama",
		"check --workload h":              "history",
		"loadtest --workload h":           "hset",
		"loadtest --targets port,eiger,e": "port,eiger,envoy port,eiger,eiger-ps",
		"serve ":                          "",
		"serve --listen ":                 "",
		"serve --config ":                 file,
		"serve --auth-password-file ":     file,
		"status --config ":                file,
		"config check ":                   file,
		"loadtest --html ":                file,
		"loadtest --binary ":              file,
	} {
		offers, files := complete(t, line)
		if files {
			offers = append(offers, file)
		}
		if got := strings.Join(offers, " "); got != want {
			t.Errorf("%q: got %q, want %q", line, got, want)
		}
	}
}

func TestTabOffersExactlyWhatAFlagAccepts(t *testing.T) {
	listed := regexp.MustCompile(`(?:one of|choose from|must be(?: one of)?) \[?([^]\n]*)`)
	separator := regexp.MustCompile(`, | or | `)
	for key := range flagChoices {
		command, flag, _ := strings.Cut(key, "--")
		line := map[string]string{
			"":          "config check --store redis://a --placement ketama",
			"check ":    "check --addr scylla://127.0.0.1:1",
			"loadtest ": "loadtest",
		}[command] + " --" + flag + " "
		_, err := run(t, line+"nonesuch")
		match := listed.FindStringSubmatch(fmt.Sprint(err))
		if match == nil {
			t.Errorf("%s: the refusal lists no choices: %v", key, err)
		} else if offers, _ := complete(t, line); !slices.Equal(offers, separator.Split(match[1], -1)) {
			t.Errorf("%s: Tab offers %v, but: %v", key, offers, err)
		}
	}
}

func TestEachShellGetsItsOwnScript(t *testing.T) {
	for shell, want := range map[string]string{
		"bash":       "-F __start_portside portside",
		"zsh":        "#compdef portside",
		"fish":       "complete -c portside",
		"powershell": "Register-ArgumentCompleter -CommandName 'portside'",
	} {
		if script, err := run(t, "completion "+shell); err != nil || !strings.Contains(script, want) {
			t.Errorf("the script for %s lacks %q: %v", shell, want, err)
		}
	}
}
