// Portside is a sidecar that gives consistent multi-key reads and atomic
// multi-key writes over sharded Redis, ScyllaDB and Cassandra.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/redis/go-redis/v9/logging"
	"github.com/spf13/cobra"
)

const (
	exitFinding = 1
	exitError   = 2
	exitSignal  = 128
)

// errFinding ends a command that has already printed what it found: an anomaly, or keys that are not served.
var errFinding = errors.New("found something wrong")

func main() {
	logging.Disable() // go-redis prints the errors that it also returns
	err := rootCommand().ExecuteContext(untilSignal())
	switch {
	case errors.Is(err, errFinding):
		os.Exit(exitFinding)
	case errors.Is(err, context.Canceled):
		fmt.Fprintln(os.Stderr, "portside: interrupted:", err)
		os.Exit(exitError)
	case err != nil:
		fmt.Fprintln(os.Stderr, "portside:", strings.ReplaceAll(strings.TrimSpace(err.Error()), "\n", "\n  "))
		os.Exit(exitError)
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "portside",
		Short: "Consistent multi-key reads and atomic multi-key writes over sharded Redis, ScyllaDB and Cassandra",
		Long: `Portside is a sidecar that gives unmodified applications consistent multi-key
reads and atomic multi-key writes over sharded Redis, ScyllaDB and Cassandra.
Applications change their address and nothing else.`,
		Example: `  # See what it prevents; this needs nothing else
  portside demo

  # Put it in front of two Redis shards, and check it
  portside serve --store redis://127.0.0.1:7001,redis://127.0.0.1:7002
  portside check --addr 127.0.0.1:6380

  # The same for ScyllaDB or Cassandra
  portside serve --store scylla://127.0.0.1:9042
  portside check --addr scylla://127.0.0.1:9043`,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(serveCommand(), configCommand(), statusCommand(), applyCommand(), checkCommand(), loadtestCommand(), demoCommand(), xdsCommand(), versionCommand(), completionCommand())
	addVersionFlag(root)
	addHelp(root)
	addCompletions(root)
	return root
}

// noArgs differs from cobra.NoArgs in not printing the argument, which may be a
// store URL with a password.
func noArgs(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return fmt.Errorf("unexpected argument; see %s --help", cmd.CommandPath())
	}
	return nil
}

// untilSignal returns a context that ends at the first SIGINT or SIGTERM. The
// second ends the process.
func untilSignal() context.Context {
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		<-signals
		cancel()
		second, _ := (<-signals).(syscall.Signal)
		os.Exit(exitSignal + int(second))
	}()
	return ctx
}
