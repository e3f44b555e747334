package config

import (
	"fmt"
	"maps"
	"strings"

	"github.com/spf13/pflag"
)

// FileVariable names the file where no flag does.
const FileVariable = envPrefix + "CONFIG"

// AddFlags defines the flags that Load reads.
func AddFlags(flags *pflag.FlagSet) {
	flags.String("config", "", "YAML `file` of settings")
	for _, s := range settings {
		switch {
		case s.key == "stores" || s.key == "tables":
			flags.StringArray(s.flag, nil, s.usage)
		case s.flag != "":
			flags.String(s.flag, "", s.usage)
		}
	}
}

// Load returns the resolved configuration. Parsed flags, as defined by AddFlags,
// override the environment, as given by os.Environ; that overrides the file.
func Load(flags *pflag.FlagSet, environ []string) (Config, error) {
	l := newLoader()
	variables := l.variables(environ)
	path := variables[FileVariable]
	if flags.Changed("config") {
		path = flagText(flags, "config")
	}
	if path != "" {
		data, err := readFile(path)
		if err != nil {
			return Config{}, fmt.Errorf("reading the configuration: %w", err)
		}
		if err := l.applyFile(path, data); err != nil {
			return Config{}, err
		}
	}
	for _, s := range settings {
		if flags.Changed(s.flag) {
			l.override(s, "--"+s.flag, flagText(flags, s.flag))
		} else if text := variables[s.variable()]; text != "" {
			l.override(s, s.variable(), text)
		}
	}
	return l.finish()
}

func flagText(flags *pflag.FlagSet, name string) string {
	value := flags.Lookup(name).Value
	if list, ok := value.(pflag.SliceValue); ok {
		return strings.Join(list.GetSlice(), ",")
	}
	return value.String()
}

type loader struct {
	problems
	config     draft
	overridden map[string]bool
	// owned counts the shards listed in the roster so far.
	owned int
}

func newLoader() *loader {
	return &loader{problems: problems{origins: map[string]string{}}, config: draft{Config: Default()}, overridden: map[string]bool{}}
}

// variables picks out the environment variables that are settings. Of the other
// PORTSIDE_* names it refuses only near misses, because Kubernetes adds its own
// for a service named portside.
func (l *loader) variables(environ []string) map[string]string {
	known := []string{FileVariable}
	for _, s := range settings {
		known = append(known, s.variable())
	}
	values := map[string]string{}
	for _, entry := range environ {
		name, value, _ := strings.Cut(entry, "=")
		meant, ok := nearest(name, known)
		switch {
		case !ok || !strings.HasPrefix(name, envPrefix):
		case meant == name:
			values[name] = value
		default:
			l.at(name, "unknown variable; did you mean %s?", meant)
		}
	}
	return values
}

func (l *loader) override(s setting, origin, text string) {
	maps.DeleteFunc(l.origins, func(key, _ string) bool { return strings.HasPrefix(key, s.key+"[") })
	l.origins[s.key], l.overridden[s.key] = origin, true
	l.set(s, text)
}

func (l *loader) set(s setting, text string) {
	if err := s.set(&l.config, text); err != nil {
		l.with(s.key, "%v", err)
	}
}

func (l *loader) finish() (Config, error) {
	l.choosePlacement()
	l.readPassword("auth", l.config.passwordFile, &l.config.Auth.Password)
	l.readPassword("store_auth", l.config.storePasswordFile, &l.config.StoreAuth.Password)
	if err := l.err(); err != nil {
		return Config{}, err
	}
	// All sidecars share one file, so there an entry outranks the top level.
	if i := l.config.self(); i >= 0 {
		entry := l.config.Sidecars[i]
		if entry.Listen != "" && !l.overridden["listen"] {
			l.config.Listen = ""
		}
		if entry.Admin != "" && !l.overridden["admin"] {
			l.config.Admin = ""
		}
	}
	return l.resolve(l.config.Config)
}
