package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/portside-db/portside/internal/check"
	"github.com/portside-db/portside/internal/config"
)

const passwordVariable = "PORTSIDE_CHECK_PASSWORD"

func checkCommand() *cobra.Command {
	var (
		options check.Options
		cql     check.CQLOptions
		addrs   []string
	)
	cmd := &cobra.Command{
		Use:   "check --addr A,B,…",
		Short: "Look for consistency anomalies in a running deployment",
		Long: `Run two workloads through the sidecars at --addr, and report any anomaly. They use
keys of their own, which are removed at the end. Over CQL they use a keyspace of
their own, so the role must be allowed to create and drop one.

The history workload records what every read returned, and checks that against
--level: serial (process-ordered serializable) for modes port and eiger-ps, or
causal (transactional causal, and all addresses converge) for mode eiger.

The bank workload makes transfers between accounts. Every audit must find the
same total, and in the end each transfer must be applied wholly and once, or,
unless it was acknowledged, not at all.

On Redis, --type picks the data type of both workloads. Hashes and lists are read
and written across keys in MULTI blocks, and a few of the lists grow too long
for a sidecar to keep their old values, which tests its slower path.

A Redis password goes in --addr or, to keep it out of the process list, in
` + passwordVariable + `.

Exits with 0 if there is no anomaly, 1 if there is one, and 2 without a verdict.`,
		Example: `  portside check --addr 127.0.0.1:6381,127.0.0.1:6382 --pooled
  portside check --addr 127.0.0.1:6381,127.0.0.1:6382 --level causal
  portside check --addr redis://user:password@127.0.0.1:6381,127.0.0.1:6382 --type hash
  portside check --addr 127.0.0.1:7001,127.0.0.1:7002 --bare   # the shards themselves
  portside check --addr scylla://user:password@127.0.0.1:9043,127.0.0.1:9044
  portside check --addr scylla://127.0.0.1:9042 --bare         # the store itself`,
		Args: noArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := aim(&options, addrs, cql); err != nil {
				return err
			}
			for _, name := range []string{"consistency", "replication-factor", "clock-offset", "no-lwt"} {
				if options.CQL == nil && cmd.Flags().Changed(name) {
					return fmt.Errorf("--%s applies only to CQL; write --addr scylla://host:port", name)
				}
			}
			result, err := check.Run(cmd.Context(), options)
			if err != nil {
				return err
			}
			if err = result.WriteReport(cmd.OutOrStdout()); err == nil && result.Anomalies > 0 {
				return errFinding
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&addrs, "addr", nil, "`addresses` of the sidecars, as host:port,…, redis://[user:password@]host:port,… or for CQL scylla://[user:password@]host:port,…")
	flags.BoolVar(&options.Bare, "bare", false, "the addresses are the store itself: route requests as its own clients do")
	flags.StringVar((*string)(&options.Level), "level", string(check.Serial), "the `guarantee` to check: serial or causal")
	flags.StringVar((*string)(&options.Workload), "workload", string(check.Both), "the `workload` to run: history, bank or both")
	flags.StringVar((*string)(&options.Type), "type", string(check.String), "the Redis data `type` of the keys: string, hash, list or mixed")
	flags.DurationVar(&options.Patience, "patience", 30*time.Second, "how long to keep trying for convergence, the final audit and the clean-up")
	flags.DurationVar(&options.Duration, "duration", 5*time.Second, "how long to run each workload")
	flags.IntVar(&options.MaxOps, "max-ops", 200_000, "stop each workload after this many requests")
	flags.IntVar(&options.Clients, "clients", 4, "concurrent clients per address")
	flags.IntVar(&options.Keys, "keys", 24, "number of keys that the clients contend for")
	flags.IntVar(&options.Pipeline, "pipeline", 1, "requests sent together on one connection")
	flags.BoolVar(&options.Pooled, "pooled", false, "the clients of an address share a pool of connections")
	flags.Uint64Var(&options.Seed, "seed", 0, "seed of the requests (default random)")
	flags.StringVar(&cql.Consistency, "consistency", "ONE", "CQL consistency `level` of reads and writes")
	flags.IntVar(&cql.ReplicationFactor, "replication-factor", 1, "replicas of the CQL keyspace")
	flags.DurationVar(&cql.ClockOffset, "clock-offset", 0, "added to the CQL timestamps of every second connection, to rehearse clock skew")
	flags.BoolVar(&cql.NoLWT, "no-lwt", false, "send no conditional CQL writes")
	return cmd
}

// aim sets the addresses, and the protocol and role that they name.
func aim(options *check.Options, lists []string, cql check.CQLOptions) error {
	if len(lists) == 0 {
		return errors.New("--addr is required: the sidecars to check, as host:port,host:port or scylla://host:port,host:port")
	}
	addrs := strings.Split(strings.Join(lists, ","), ",")
	if !(config.Config{Stores: addrs}).CQL() {
		return aimAtRedis(options, addrs)
	}
	stores, err := config.ParseStores(addrs)
	if err != nil {
		return errors.New(strings.ReplaceAll(err.Error(), "stores", "--addr"))
	}
	for _, store := range stores {
		u, err := url.Parse(store)
		if err != nil {
			return errors.New("--addr: expected scylla://[user:password@]host:port")
		}
		if u.Scheme != "scylla" {
			return errors.New("--addr: check does not speak TLS; aim it at a front without tls.clients")
		}
		options.Addrs, cql.User = append(options.Addrs, u.Host), u.User.Username()
		cql.Password, _ = u.User.Password()
	}
	options.CQL = &cql
	return nil
}

func aimAtRedis(options *check.Options, addrs []string) error {
	// A comma in a password leaves pieces of it in any address, so none is quoted then.
	secret := strings.Contains(strings.Join(addrs, ","), "@")
	malformed := errors.New("--addr: expected redis://[user:password@]host:port,…, with punctuation in the user and password percent-encoded")
	var login *url.Userinfo
	for _, text := range addrs {
		text = strings.TrimSpace(text)
		if strings.Contains(text, "@") {
			u, err := url.Parse(text)
			if err != nil || u.Scheme != "redis" || u.User == nil || u.Path+u.RawQuery+u.Fragment != "" {
				return malformed
			}
			if login != nil && login.String() != u.User.String() {
				return errors.New("--addr: the addresses differ in user or password; give them once")
			}
			login, text = u.User, u.Host
		}
		addr, err := config.ParseAddr(strings.TrimPrefix(text, "redis://"))
		if err != nil && secret {
			return malformed
		} else if err != nil {
			return fmt.Errorf("--addr: %w", err)
		}
		options.Addrs = append(options.Addrs, addr)
	}
	password, _ := login.Password()
	options.User, options.Password = login.Username(), cmp.Or(password, os.Getenv(passwordVariable))
	if options.User != "" && options.Password == "" {
		return errors.New("--addr names a user but no password; write redis://user:password@host:port, or set " + passwordVariable)
	}
	return nil
}
