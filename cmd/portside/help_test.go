package main

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func commands() []*cobra.Command {
	all := []*cobra.Command{rootCommand()}
	all[0].InitDefaultHelpCmd()
	for i := 0; i < len(all); i++ {
		all = append(all, all[i].Commands()...)
	}
	return all
}

func argsOf(cmd *cobra.Command) string { return strings.TrimPrefix(cmd.CommandPath(), "portside") }

// invocation finds the arguments of portside in a line of shell.
var invocation = regexp.MustCompile(`(?m)(?:^ *|\()portside ([^|)>&#\n]*)`)

// parse does all that precedes the running of a command.
func parse(line string) error {
	root := rootCommand()
	root.InitDefaultHelpCmd()
	cmd, args, err := root.Find(strings.Fields(line))
	if err != nil {
		return err
	}
	if err := cmd.ParseFlags(args); err != nil {
		return err
	}
	errs := []error{cmd.ValidateArgs(cmd.Flags().Args()), cmd.ValidateRequiredFlags()}
	cmd.Flags().Visit(func(flag *pflag.Flag) {
		for value := range strings.SplitSeq(strings.Trim(flag.Value.String(), "[]"), ",") {
			if choices := choicesOf(cmd, flag); choices != nil && !slices.Contains(choices, value) {
				errs = append(errs, fmt.Errorf("--%s does not take %s", flag.Name, value))
			}
		}
	})
	return errors.Join(errs...)
}

func TestEveryCommandShowsExamplesThatParse(t *testing.T) {
	for _, cmd := range commands() {
		for _, line := range []string{argsOf(cmd) + " --help", "help" + argsOf(cmd)} {
			if help, err := run(t, line); err != nil || !strings.Contains(help, "Examples:\n"+cmd.Example) {
				t.Errorf("portside %s shows no examples: %v\n%s", line, err, help)
			}
		}
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example of itself", cmd.CommandPath())
		}
		examples := invocation.FindAllStringSubmatch(strings.ReplaceAll(cmd.Example, "\\\n", ""), -1)
		if len(examples) == 0 {
			t.Errorf("%s has no example that runs portside", cmd.CommandPath())
		}
		for _, example := range examples {
			if err := parse(example[1]); err != nil {
				t.Errorf("portside %s: %v", example[1], err)
			}
		}
	}
}

func TestWrongExamplesDoNotParse(t *testing.T) {
	for _, line := range []string{"serv", "serve --stores x", "serve x", "check --clients many", "check --level strict", "completion csh"} {
		if parse(line) == nil {
			t.Errorf("%s parses", line)
		}
	}
}

func TestHelpFitsAHundredColumns(t *testing.T) {
	for _, cmd := range commands() {
		help, _ := run(t, argsOf(cmd)+" --help")
		for line := range strings.SplitSeq(strings.Replace(help, cmd.Example, "", 1), "\n") {
			if len([]rune(line)) > 100 {
				t.Errorf("%s: %s", cmd.CommandPath(), line)
			}
		}
	}
}

func TestTheFileInTheHelpIsValid(t *testing.T) {
	t.Chdir(t.TempDir())
	_, rest, _ := strings.Cut(configCommand().Long, ":\n\n")
	file, _, _ := strings.Cut(rest, "\n\n")
	if err := os.WriteFile("p.yaml", []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	if got, err := run(t, "config check p.yaml"); err != nil || !strings.Contains(got, "is owned by b") {
		t.Errorf("%v\n%s", err, got)
	}
}
