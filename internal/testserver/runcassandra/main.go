// Command runcassandra runs one empty Cassandra node until it is interrupted.
package main

import (
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/portside-db/portside/internal/launch"
)

func main() {
	options := launch.CassandraOptions{FullSpeed: true}
	flag.StringVar(&options.Port, "port", "9042", "CQL `port` on 127.0.0.1")
	flag.BoolVar(&options.Auth, "auth", false, "ask for a password; the first role is cassandra, with password cassandra")
	flag.Parse()
	if err := run(options); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(options launch.CassandraOptions) error {
	fmt.Println("Starting Cassandra. The first run fetches it with Maven.")
	cluster, err := launch.Cassandra(1, options)
	if err != nil {
		return err
	}
	defer cluster.Close()
	stop := make(chan os.Signal, 1)
	signal.Notify(stop, os.Interrupt, syscall.SIGTERM)
	fmt.Printf("Cassandra is ready on %s. Ctrl-C stops it and removes its data.\n", cluster.Addr(0))
	select {
	case <-stop:
		return nil
	case <-cluster.Nodes[0].Exited():
		return fmt.Errorf("the node ended:\n%s", cluster.Nodes[0].Log())
	}
}
