package main

import (
	"cmp"
	"fmt"
	"io"
	"regexp"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"
)

// A release sets these with -ldflags "-X main.version=… -X main.commit=…".
var version, commit string

// pseudoVersion is the end of the version that Go gives to a commit without a tag.
var pseudoVersion = regexp.MustCompile(`[-.]\d{14}-([0-9a-f]{12})$`)

func versionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Show the version",
		Long: `Show the version, the commit, the Go release and the platform. The version is
"devel", and the commit is left out, if the build did not record them.`,
		Example: "  portside version",
		Args:    noArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := io.WriteString(cmd.OutOrStdout(), cmd.Root().Version)
			return err
		},
	}
}

func addVersionFlag(root *cobra.Command) {
	info, _ := debug.ReadBuildInfo()
	root.Version = describeBuild(version, commit, cmp.Or(info, &debug.BuildInfo{}))
	root.SetVersionTemplate("{{.Version}}")
	root.Flags().Bool("version", false, "show the version") // cobra's own would also take -v
}

// describeBuild falls back on what Go has recorded for a version or commit that is empty.
func describeBuild(version, commit string, info *debug.BuildInfo) string {
	for _, setting := range info.Settings {
		if setting.Key == "vcs.revision" {
			commit = cmp.Or(commit, setting.Value)
		}
	}
	if match := pseudoVersion.FindStringSubmatch(info.Main.Version); match != nil {
		commit = cmp.Or(commit, match[1])
	}
	version = cmp.Or(version, strings.Trim(info.Main.Version, "()"), "devel")
	text := fmt.Sprintf("portside %s\n", strings.TrimPrefix(version, "v"))
	if commit != "" {
		text += fmt.Sprintf("commit   %s\n", commit)
	}
	return text + fmt.Sprintf("built    with %s for %s/%s\n", runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
