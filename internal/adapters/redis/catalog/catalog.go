// Package catalog knows a store's commands from its reply to COMMAND: which
// arguments are keys, and which commands write. Start at [Parse]; keys.go finds the keys.
package catalog

import (
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/resp"
)

// Catalog maps names in upper case to commands.
type Catalog map[string]*Command

// Command is a command or a subcommand.
type Command struct {
	// Name is in lower case, and like "xinfo|stream" for a subcommand.
	Name string
	// ReadOnly is set if the command is known to change nothing.
	ReadOnly bool
	Blocking bool
	Admin    bool
	// Script is set if the keys are those that the caller declares.
	Script bool
	// Opaque is set if some of the command's keys cannot be told from its arguments.
	Opaque bool

	// arity counts the name too. A negative arity is a minimum.
	arity       int
	operation   string
	specs       []keySpec
	subcommands Catalog
}

// Parse reads the RESP2 reply to COMMAND. It leaves out what it does not understand.
func Parse(reply []byte) Catalog { return parse(reply, true) }

func parse(reply []byte, withSubcommands bool) Catalog {
	const name, arity, flagList, first, last, step, specs, subcommands = 0, 1, 2, 3, 4, 5, 8, 9
	commands := Catalog{}
	for _, entry := range resp.Items(reply) {
		fields := resp.Items(entry)
		if len(fields) <= step {
			continue
		}
		flags := texts(fields[flagList])
		c := &Command{
			Name: strings.ToLower(resp.Text(fields[name])), arity: number(fields[arity]),
			ReadOnly: slices.Contains(flags, "readonly") && !slices.Contains(flags, "write"),
			Blocking: slices.Contains(flags, "blocking"), Admin: slices.Contains(flags, "admin"),
			Script: slices.Contains(flags, "no_mandatory_keys"),
		}
		if len(fields) > subcommands {
			for _, spec := range resp.Items(fields[specs]) {
				c.addSpec(pairs(spec))
			}
			if withSubcommands {
				c.subcommands = parse(fields[subcommands], false)
			}
		} else if at := number(fields[first]); at > 0 || slices.Contains(flags, "movablekeys") {
			// Before version 7 a command has one range of keys, and those that block are marked only as unfit for scripts.
			c.specs = []keySpec{{index: at, last: number(fields[last]), step: number(fields[step])}}
			if c.specs[0].last > 0 {
				c.specs[0].last -= at
			}
			c.Opaque, c.Blocking = slices.Contains(flags, "movablekeys"), slices.Contains(flags, "noscript")
		}
		c.operation = strings.ToUpper(c.Name[strings.IndexByte(c.Name, '|')+1:])
		commands[c.operation] = c
	}
	return commands
}

// Find returns the command that args name, whose first is in upper case. For an
// unknown subcommand it returns the container and false.
func (c Catalog) Find(args [][]byte) (*Command, bool) {
	cmd := c[string(args[0])]
	if cmd == nil || len(cmd.subcommands) == 0 || len(args) < 2 {
		return cmd, cmd != nil
	}
	const longestName = 64
	if sub := cmd.subcommands[strings.ToUpper(string(args[1][:min(len(args[1]), longestName)]))]; sub != nil {
		return sub, true
	}
	return cmd, false
}

// Operation returns a known name as a string, without allocating one.
func (c Catalog) Operation(name []byte) string {
	if cmd := c[string(name)]; cmd != nil {
		return cmd.operation
	}
	return ""
}

// Accepts reports whether the command takes so many arguments, its name among them.
func (c *Command) Accepts(argCount int) bool {
	return argCount == c.arity || c.arity < 0 && argCount >= -c.arity
}

// Keyed reports whether the command can have keys.
func (c *Command) Keyed() bool { return len(c.specs) > 0 }

func number(value []byte) int {
	const bound = 1 << 20
	n, _ := resp.Header(value)
	return min(max(n, -bound), bound)
}

func texts(list []byte) (all []string) {
	for _, item := range resp.Items(list) {
		all = append(all, resp.Text(item))
	}
	return all
}

func pairs(list []byte) map[string][]byte {
	byName, items := map[string][]byte{}, resp.Items(list)
	for i := 1; i < len(items); i += 2 {
		byName[resp.Text(items[i-1])] = items[i]
	}
	return byName
}
