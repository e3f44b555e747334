package xds

import (
	"net"
	"net/netip"
	"strconv"
)

// splitAddr takes an address that config has checked.
func splitAddr(addr string) (host string, port uint16) {
	host, portText, _ := net.SplitHostPort(addr)
	number, _ := strconv.ParseUint(portText, 10, 16)
	return host, uint16(number)
}

func isIP(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil
}
