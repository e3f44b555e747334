package config

import (
	"cmp"
	"errors"
	"strings"
)

const (
	defaultUser      = "default"
	maxPasswordBytes = 4096
)

// Credentials are a user and a password. Without a password they mean none.
type Credentials struct{ User, Password string }

// readPassword settles the password and password_file of a section. Either of
// them in a flag or variable overrides the other in the file.
func (l *loader) readPassword(section, path string, password *string) {
	key, fileKey := section+".password", section+".password_file"
	switch {
	case path == "" || l.overridden[key] && !l.overridden[fileKey]:
	case *password != "" && l.overridden[key] == l.overridden[fileKey]:
		l.with(fileKey, "%s is set too; give only one", key)
	default:
		var err error
		if *password, err = readPasswordFile(path); err != nil {
			l.with(fileKey, "%v", err)
		}
		l.origins[key] = l.origins[fileKey]
	}
}

func readPasswordFile(path string) (string, error) {
	data, err := readFile(path)
	if cause := errors.Unwrap(err); cause != nil {
		// The path is left out, in case it is the password given under the wrong key.
		return "", errors.New("cannot read the file: " + cause.Error())
	} else if err != nil {
		return "", err
	}
	text, err := decodeText(path, data)
	switch text = strings.TrimSuffix(text, "\n"); {
	case err != nil:
		return "", err
	case text == "":
		return "", errors.New(path + " is empty")
	case strings.Contains(text, "\n"):
		return "", errors.New(path + " has more than one line")
	}
	return text, nil
}

func (p *problems) resolveAuth(c *Config) {
	c.Auth.User = cmp.Or(c.Auth.User, defaultUser)
	switch {
	case c.CQL() && c.Auth.Password != "":
		p.with("auth.password", "applies only to Redis; CQL clients log in to the store itself")
	case c.Auth.User != defaultUser && c.Auth.Password == "":
		p.with("auth.user", "needs auth.password or auth.password_file")
	}
	switch {
	case c.StoreAuth.User != "" && c.StoreAuth.Password == "":
		p.with("store_auth.user", "needs store_auth.password or store_auth.password_file")
	case c.CQL() && c.StoreAuth.User == "" && c.StoreAuth.Password != "":
		p.with("store_auth.password", "needs store_auth.user with CQL")
	}
	p.shortPassword("auth.password", c.Auth.Password)
	p.shortPassword("store_auth.password", c.StoreAuth.Password)
}

func (p *problems) shortPassword(key, password string) {
	if len(password) > maxPasswordBytes {
		p.with(key, "is longer than %d bytes", maxPasswordBytes)
	}
}
