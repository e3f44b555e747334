package shards

import (
	"bytes"
	"slices"
	"strings"

	"github.com/portside-db/portside/internal/resp"
)

// maxHops bounds the redirections that a command follows without a pause.
const maxHops = 5

var askingCommand = resp.AppendCommand(nil, "ASKING")

// redirection returns where the text of a MOVED or ASK error points, or "".
func redirection(cause []byte, from string) (addr string, ask bool) {
	words := strings.Fields(string(cause))
	if len(words) != 3 || words[0] != "MOVED" && words[0] != "ASK" {
		return "", false
	}
	colon := strings.LastIndexByte(words[2], ':')
	if colon < 0 {
		return "", false
	}
	return nodeAddr(words[2][:colon], words[2][colon+1:], from), words[0] == "ASK"
}

// sendsOn reports whether the text of an error says to try elsewhere or later.
func sendsOn(cause []byte) bool {
	code, _, _ := bytes.Cut(cause, []byte(" "))
	return slices.Contains([]string{"MOVED", "ASK", "TRYAGAIN", "CLUSTERDOWN"}, string(code))
}
