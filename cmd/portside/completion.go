package main

import (
	"errors"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/portside-db/portside/internal/ketama"
	"github.com/portside-db/portside/internal/loadtest"
)

// flagChoices is keyed by flag, or by command and flag where it applies to only one.
// A test holds each list to what the flag accepts.
var flagChoices = map[string][]string{
	"--mode":              {"port", "eiger", "eiger-ps", "simple"},
	"--placement":         {"slots", "ketama"},
	"--ketama-hash":       ketama.Hashes(),
	"--unguarded":         {"count", "reject"},
	"--log-level":         {"debug", "info", "warn", "error"},
	"--log-format":        {"text", "json"},
	"check --level":       {"serial", "causal"},
	"check --workload":    {"history", "bank", "both"},
	"check --type":        {"string", "hash", "list", "mixed"},
	"check --consistency": {"ONE", "TWO", "THREE", "QUORUM", "ALL", "LOCAL_ONE", "LOCAL_QUORUM"},
	"loadtest --workload": {loadtest.Records, loadtest.Hashes},
	"loadtest --targets":  loadtest.TargetKinds,
	"loadtest --skip":     {"open-loop", "staleness", "anomalies", "steps", "all"},
}

func completionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "completion (bash | zsh | fish | powershell)",
		Short: "Print a shell's completion script",
		Long: `Print a script with which the Tab key completes commands, flags and their values.
Load it from your shell's start-up file, as below. The .deb installs those for
bash, zsh and fish. Bash needs the bash-completion package, and zsh needs compinit.`,
		Example: `  source <(portside completion bash)
  source <(portside completion zsh)
  portside completion fish | source
  portside completion powershell | Out-String | Invoke-Expression`,
		ValidArgs: []string{"bash", "zsh", "fish", "powershell"},
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) != 1 || !slices.Contains(cmd.ValidArgs, args[0]) {
				return errors.New("name one shell: bash, zsh, fish or powershell")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			root, out := cmd.Root(), cmd.OutOrStdout()
			switch args[0] {
			case "bash":
				return root.GenBashCompletionV2(out, true)
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			}
			return root.GenPowerShellCompletionWithDesc(out)
		},
	}
}

// addCompletions offers, for cmd and the commands under it, the choices of each flag
// that has any, and file names for each flag whose usage calls its value a `file`.
func addCompletions(cmd *cobra.Command) {
	cmd.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		complete := completeFile
		if choices := choicesOf(cmd, flag); choices != nil {
			complete = completeChoice(choices, flag)
		} else if value, _ := pflag.UnquoteUsage(flag); value != "file" {
			return
		}
		_ = cmd.RegisterFlagCompletionFunc(flag.Name, complete) // fails if the command has set its own
	})
	for _, sub := range cmd.Commands() {
		addCompletions(sub)
	}
}

func choicesOf(cmd *cobra.Command, flag *pflag.Flag) []string {
	if choices, ok := flagChoices[cmd.Name()+" --"+flag.Name]; ok {
		return choices
	}
	return flagChoices["--"+flag.Name]
}

func completeFile(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveDefault
}

// completeChoice completes the last item, if the flag takes a list.
func completeChoice(choices []string, flag *pflag.Flag) cobra.CompletionFunc {
	_, isList := flag.Value.(pflag.SliceValue)
	return func(_ *cobra.Command, _ []string, typed string) (offers []string, _ cobra.ShellCompDirective) {
		var before string
		if isList {
			before = typed[:strings.LastIndexByte(typed, ',')+1]
		}
		for _, choice := range choices {
			if strings.HasPrefix(before+choice, typed) && !slices.Contains(strings.Split(before, ","), choice) {
				offers = append(offers, before+choice)
			}
		}
		return offers, cobra.ShellCompDirectiveNoFileComp
	}
}
