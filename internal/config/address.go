package config

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
)

var hostName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}$`)

// ParseAddr checks a host:port address and returns it in a standard form. A
// bare :port means loopback.
func ParseAddr(text string) (string, error) {
	if strings.ContainsAny(text, "@/") {
		return "", errors.New("expected host:port, not a URL or a path")
	}
	host, portText, err := net.SplitHostPort(text)
	if err != nil {
		return "", fmt.Errorf("%s is not host:port, such as %s", quote(text), defaultListen)
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		return "", fmt.Errorf("the port of %s is not a number up to 65535", quote(text))
	}
	host = cmp.Or(host, "127.0.0.1")
	if ip, err := netip.ParseAddr(host); err == nil {
		host = ip.String()
	} else if hostName.MatchString(host) {
		host = strings.ToLower(host)
	} else {
		return "", fmt.Errorf("the host of %s is not a name or an IP address", quote(text))
	}
	return net.JoinHostPort(host, strconv.FormatUint(port, 10)), nil
}

func isAnyPort(addr string) bool { return strings.HasSuffix(addr, ":0") }
