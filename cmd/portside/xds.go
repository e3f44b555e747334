package main

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"time"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/portside-db/portside/internal/certs"
	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/xds"
)

func xdsCommand() *cobra.Command {
	var (
		options           xds.Options
		file, envoyListen string
	)
	cmd := &cobra.Command{
		Use:   "xds --config FILE",
		Short: "Run a control plane that has Envoy take applications to ready sidecars",
		Long: `Run a control plane for Envoy. Each Envoy listens on --envoy-listen, and takes all
of its Redis or CQL connections to one ready sidecar, so run one Envoy for each
instance of the application. When that sidecar stops serving, Envoy closes those
connections and takes new ones to another.

The sidecars' listen and admin addresses come from the file, which is read again
every second. "portside xds bootstrap" prints the file that Envoy starts from.`,
		Example: `  portside xds --config portside.yaml --listen 127.0.0.1:18000 --envoy-listen 127.0.0.1:6390
  portside xds --config portside.yaml --listen 0.0.0.0:18000 --tls-cert xds.pem --tls-key xds.key --tls-ca ca.pem`,
		Args: noArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if file = cmp.Or(file, os.Getenv(config.FileVariable)); file == "" {
				return errors.New("--config is required: the sidecars' file")
			}
			if err := errors.Join(checkUTF8(cmd.Flags()), checkMutual(options.TLS), checkEnvoyTLS(options.EnvoyTLS)); err != nil {
				return err
			}
			if options.Drain < 0 {
				return errors.New("--drain must not be negative")
			}
			if options.Listen, err = config.ParseAddr(options.Listen); err != nil {
				return fmt.Errorf("--listen: %w", err)
			}
			if envoyListen, err = config.ParseAddr(envoyListen); err != nil {
				return fmt.Errorf("--envoy-listen: %w", err)
			}
			if options.EnvoyListen, err = netip.ParseAddrPort(envoyListen); err != nil || options.EnvoyListen.Port() == 0 {
				return fmt.Errorf("--envoy-listen: Envoy needs an IP address and a port other than 0, not %q", envoyListen)
			}
			options.Load = func() (config.Config, error) { return config.LoadShared(file, os.Environ()) }
			cfg, err := options.Load()
			if err != nil {
				return err
			}
			if options.Log, err = newLogger(cfg, cmd.ErrOrStderr()); err != nil {
				return err
			}
			return xds.Serve(cmd.Context(), cfg, options)
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&file, "config", "", "the sidecars' YAML `file`")
	flags.StringVar(&options.Listen, "listen", defaultXDSAddr, "the `address` on which Envoys reach the control plane")
	flags.StringVar(&envoyListen, "envoy-listen", "127.0.0.1:6390", "the IP `address` and port on which each Envoy listens for its application")
	flags.DurationVar(&options.Drain, "drain", 10*time.Second, "how long an Envoy stays with a sidecar that has left the file, or is not ready while another is")
	flags.StringVar(&options.TLS.CertFile, "tls-cert", "", "`file` of the certificate that the control plane shows to Envoys")
	flags.StringVar(&options.TLS.KeyFile, "tls-key", "", "`file` of its key")
	flags.StringVar(&options.TLS.CAFile, "tls-ca", "", "`file` of the authorities that sign Envoys' certificates")
	flags.BoolVar(&options.Insecure, "insecure", false, "listen beyond loopback without TLS")
	flags.StringVar(&options.EnvoyTLS.CAFile, "envoy-ca", "", "Envoy's `file` of the authorities that sign the sidecars' certificates, if they have tls.clients")
	flags.StringVar(&options.EnvoyTLS.CertFile, "envoy-cert", "", "Envoy's `file` of the certificate that it shows to sidecars")
	flags.StringVar(&options.EnvoyTLS.KeyFile, "envoy-key", "", "Envoy's `file` of its key")
	flags.StringVar(&options.EnvoyTLS.ServerName, "envoy-server-name", "", "the `name` that the sidecars' certificates must have (default any)")
	cmd.AddCommand(bootstrapCommand())
	return cmd
}

const defaultXDSAddr = "127.0.0.1:18000"

func bootstrapCommand() *cobra.Command {
	var (
		addr, node, output string
		files              certs.Files
	)
	cmd := &cobra.Command{
		Use:   "bootstrap",
		Short: "Print the file that Envoy starts from",
		Long: `Print Envoy's bootstrap file, as JSON. Any number of Envoys can share it.
The TLS files are named as Envoy sees them, and are not read here.`,
		Example: `  portside xds bootstrap --xds 127.0.0.1:18000 --output envoy.json   # then: envoy -c envoy.json
  portside xds bootstrap --xds xds.example.com:18000 --tls-cert envoy.pem --tls-key envoy.key --tls-ca ca.pem`,
		Args: noArgs,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if err := errors.Join(checkUTF8(cmd.Flags()), checkMutual(files)); err != nil {
				return err
			}
			if node == "" {
				return errors.New("--node must not be empty")
			}
			if addr, err = config.ParseAddr(addr); err != nil {
				return fmt.Errorf("--xds: %w", err)
			}
			text, err := xds.Bootstrap(addr, node, files)
			if err != nil {
				return err
			}
			if output != "" {
				return os.WriteFile(output, text, 0o644)
			}
			_, err = cmd.OutOrStdout().Write(text)
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&addr, "xds", defaultXDSAddr, "the `address` of the control plane; with TLS, its certificate must name the host")
	flags.StringVar(&node, "node", "portside", "the `name` of this Envoy in the control plane's log")
	flags.StringVar(&output, "output", "", "write to this `file` instead")
	flags.StringVar(&files.CertFile, "tls-cert", "", "`file` of the certificate that Envoy shows to the control plane")
	flags.StringVar(&files.KeyFile, "tls-key", "", "`file` of its key")
	flags.StringVar(&files.CAFile, "tls-ca", "", "`file` of the authorities that sign the control plane's certificate")
	return cmd
}

// checkUTF8 refuses what Envoy's configuration cannot hold.
func checkUTF8(flags *pflag.FlagSet) (err error) {
	flags.Visit(func(f *pflag.Flag) {
		if !utf8.ValidString(f.Value.String()) {
			err = errors.Join(err, fmt.Errorf("--%s is not UTF-8", f.Name))
		}
	})
	return err
}

func checkMutual(files certs.Files) error {
	if files != (certs.Files{}) && (files.CertFile == "" || files.KeyFile == "" || files.CAFile == "") {
		return errors.New("mutual TLS needs all of --tls-cert, --tls-key and --tls-ca")
	}
	return nil
}

func checkEnvoyTLS(files certs.Files) error {
	if (files.CertFile == "") != (files.KeyFile == "") {
		return errors.New("give both --envoy-cert and --envoy-key, or neither")
	}
	return nil
}
