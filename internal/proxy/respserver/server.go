// Package respserver is the listener that makes a front look like one Redis.
//
// Start at client.go: Next reads a command, handle plans it, and deliver answers it. The
// commands that the sidecar answers itself are listed in connection_commands.go.
package respserver

import (
	"time"

	"github.com/portside-db/portside/internal/adapters/redis"
	"github.com/portside-db/portside/internal/config"
	"github.com/portside-db/portside/internal/proxy/front"
	"github.com/portside-db/portside/internal/proxy/intake"
	"github.com/portside-db/portside/internal/resp"
)

// maxOpenCommands bounds the unanswered commands of one connection.
const maxOpenCommands = 256

// Options are what a listener needs beyond those of its intake.
type Options struct {
	Planner       *redis.Planner
	Commands      *redis.Commands
	Subscriptions *redis.Subscriptions
	// Mode is shown by INFO.
	Mode string
	// Login is what clients must give, unless its password is empty.
	Login           *config.Credentials
	RejectUnguarded bool
}

type server struct {
	*intake.Intake
	*Options
	startedAt time.Time
	lastID    int
	room      waitingRoom
	courier   courier

	// args and name are scratch space for the command being read.
	args [][]byte
	name [64]byte
}

// New returns an intake that speaks RESP.
func New(cfg intake.Config, options *Options) *intake.Intake {
	s := &server{Options: options, startedAt: cfg.Loop.Now()}
	s.room = waitingRoom{server: s, lines: map[string]*line{}, timed: map[*blocked]struct{}{}}
	s.courier.server = s
	s.Intake = intake.New(cfg, intake.Protocol{MaxOpen: maxOpenCommands, Refuse: refuseConnection, Speak: func(conn *intake.Conn) intake.Speaker {
		s.lastID++
		c := &client{server: s, conn: conn, id: s.lastID, version: resp.V2, authenticated: s.Login.Password == ""}
		c.scanner.MaxBytes = int(cfg.Limits.RequestBytes)
		c.session = front.NewSession(cfg.Front, c.deliver)
		return c
	}})
	cfg.Loop.OnTick(s.room.tick)
	return s.Intake
}

// refuseConnection has the words of Redis, which clients match as a whole.
func refuseConnection([]byte, int) []byte { return errorf("ERR max number of clients reached") }
