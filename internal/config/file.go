package config

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/portside-db/portside/internal/slot"
)

const (
	maxListLength = 1024
	// maxOwned stops the expansion of ranges well past what any valid roster lists.
	maxOwned = 2 * slot.Count
)

// file reads YAML nodes, not a struct, because only nodes keep their lines.
type file struct {
	*loader
	path string
}

func (l *loader) applyFile(path string, data []byte) error {
	text, err := decodeText(path, data)
	if err != nil {
		return err
	}
	f := file{l, path}
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for seen := false; ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return syntaxError(path, text, err)
		}
		switch root := document.Content[0]; {
		case isNull(root):
		case seen:
			return fmt.Errorf("%s: a second YAML document; the file must hold one", f.place(root))
		default:
			seen = true
			f.section(root, "")
		}
	}
}

var (
	yamlMessage = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)
	// invisibleCauses explain a syntax error better than the parser does.
	invisibleCauses = []struct {
		pattern *regexp.Regexp
		message string
	}{
		{regexp.MustCompile(`(?m)^ *\t[ \t]*[^\s#]`), "indented with a tab; YAML needs spaces"},
		{regexp.MustCompile(`(?m)^[^#\n]*\x{a0}`), "a no-break space (U+00A0); YAML needs plain spaces"},
	}
)

func syntaxError(path, text string, err error) error {
	for _, cause := range invisibleCauses {
		if at := cause.pattern.FindStringIndex(text); at != nil {
			return fmt.Errorf("%s:%d: %s", path, 1+strings.Count(text[:at[0]], "\n"), cause.message)
		}
	}
	match := yamlMessage.FindStringSubmatch(err.Error())
	if strings.HasPrefix(match[2], "unknown anchor") { // the parser would quote it, and it may be a password
		match[2] = "an alias of an unknown anchor; put a value that starts with * in quotes"
	}
	if match[1] != "" {
		path += ":" + match[1]
	}
	return fmt.Errorf("%s: not valid YAML: %s", path, match[2])
}

func (f file) place(node *yaml.Node) string { return f.path + ":" + strconv.Itoa(node.Line) }

// section reads the top level, or a group of settings such as window.
func (f file) section(node *yaml.Node, path string) {
	f.mapping(node, path, keysUnder(path), func(key string, value *yaml.Node) {
		i := slices.IndexFunc(settings, func(s setting) bool { return s.key == key })
		switch {
		case key == "sidecars":
			f.list(value, key, f.sidecar)
		case key == "stores" && value.Kind != yaml.ScalarNode:
			f.list(value, key, func(key string, item *yaml.Node) {
				f.config.Stores = append(f.config.Stores, f.scalar(item, key))
			})
		case key == "tables" && value.Kind != yaml.ScalarNode:
			f.list(value, key, func(key string, item *yaml.Node) {
				f.config.Tables = append(f.config.Tables, f.scalar(item, key))
			})
		case i < 0:
			f.section(value, key)
		case f.is(yaml.ScalarNode, value, key):
			f.set(settings[i], value.Value)
		}
	})
}

func keysUnder(path string) []string {
	var keys []string
	for _, s := range settings {
		if rest, ok := strings.CutPrefix(s.key, join(path, "")); ok {
			key, _, _ := strings.Cut(rest, ".")
			keys = append(keys, key)
		}
	}
	if path == "" {
		keys = append(keys, "sidecars")
	}
	return slices.Compact(keys)
}

func (f file) sidecar(path string, node *yaml.Node) {
	var s Sidecar
	fields := map[string]*string{".name": &s.Name, ".listen": &s.Listen, ".peer": &s.Peer, ".admin": &s.Admin}
	f.mapping(node, path, []string{"name", "listen", "peer", "admin", "owns"}, func(key string, value *yaml.Node) {
		if field, ok := fields[key[len(path):]]; ok {
			*field = f.scalar(value, key)
			return
		}
		s.Owns = []int{}
		f.list(value, key, func(key string, item *yaml.Node) {
			first, last, ok := parseShards(item.Value)
			if !ok {
				f.with(key, "expected a shard number, counting from 0, or a range such as 0-127")
				return
			}
			// Resolve names a problem by its place in Owns, which a range shifts.
			for offset := 0; offset <= last-first && f.owned < maxOwned; offset++ {
				f.owned++
				f.origins[index(path+".owns", len(s.Owns))] = f.place(item)
				s.Owns = append(s.Owns, first+offset)
			}
		})
	})
	f.config.Sidecars = append(f.config.Sidecars, s)
}

func parseShards(text string) (first, last int, ok bool) {
	if shard, err := strconv.Atoi(text); err == nil {
		return shard, shard, true
	}
	low, high, _ := strings.Cut(text, "-")
	first, lowErr := strconv.Atoi(strings.TrimSpace(low))
	last, highErr := strconv.Atoi(strings.TrimSpace(high))
	return first, last, lowErr == nil && highErr == nil && first <= last
}

// mapping visits each known key that has a value, by its full path.
func (f file) mapping(node *yaml.Node, path string, known []string, visit func(key string, value *yaml.Node)) {
	if !f.is(yaml.MappingNode, node, path) {
		return
	}
	lines := map[string]int{}
	for pair := range slices.Chunk(node.Content, 2) {
		name, value := pair[0].Value, unalias(pair[1])
		key := join(path, name)
		switch {
		case len(f.found) > maxProblems:
			return
		case !slices.Contains(known, name) && slices.Contains(known, "password"):
			// A missing space or an unquoted comma makes a key of a password.
			f.at(f.place(pair[0]), "unknown key under %q; %s", path, hint(name, known))
		case !slices.Contains(known, name):
			f.at(f.place(pair[0]), "unknown key %s; %s", quote(key), keyHint(name, known))
		case lines[name] > 0:
			f.at(f.place(pair[0]), "%s: already set on line %d", key, lines[name])
		case name == "password" && (isNull(value) || value.Style&yaml.TaggedStyle != 0 || value.Kind == yaml.ScalarNode && value.Value == ""):
			// YAML swallows a password that starts with #, & or !, which must not turn authentication off.
			f.at(f.place(pair[0]), "%s: has no plain value; put the password in quotes, or remove the key", key)
		case !isNull(value):
			lines[name], f.origins[key] = pair[0].Line, f.place(pair[0])
			visit(key, value)
		}
	}
}

// keyHint also recognises a key that belongs at another level.
func keyHint(name string, known []string) string {
	if _, ok := nearest(name, known); ok {
		return hint(name, known)
	}
	for _, s := range settings {
		dot := strings.LastIndex(s.key, ".")
		section, leaf, nested := s.key[:max(dot, 0)], s.key[dot+1:], dot >= 0
		if _, ok := nearest(name, []string{s.key, leaf}); ok && nested {
			return fmt.Sprintf("did you mean %q under %q?", leaf, section)
		} else if ok {
			return fmt.Sprintf("did you mean %q at the top level?", s.key)
		}
	}
	return hint(name, known)
}

func (f file) list(node *yaml.Node, path string, visit func(key string, item *yaml.Node)) {
	if !f.is(yaml.SequenceNode, node, path) {
		return
	}
	if len(node.Content) > maxListLength {
		f.with(path, "has %d entries; the limit is %d", len(node.Content), maxListLength)
		return
	}
	for i, item := range node.Content {
		key := index(path, i)
		f.origins[key] = f.place(item)
		visit(key, unalias(item))
	}
}

func (f file) scalar(node *yaml.Node, key string) string {
	if !f.is(yaml.ScalarNode, node, key) {
		return ""
	}
	return strings.TrimSpace(node.Value)
}

var kindNames = map[yaml.Kind]string{
	yaml.ScalarNode:   "a single value",
	yaml.SequenceNode: "a list",
	yaml.MappingNode:  `"key: value" pairs`,
}

func (f file) is(kind yaml.Kind, node *yaml.Node, key string) bool {
	if node.Kind == kind {
		return true
	}
	place := f.place(node)
	if key != "" {
		place += ": " + key
	}
	f.at(place, "expected %s, found %s", kindNames[kind], kindNames[node.Kind])
	return false
}

func unalias(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func isNull(node *yaml.Node) bool { return node.ShortTag() == "!!null" }

func join(path, name string) string {
	if path == "" {
		return name
	}
	return path + "." + name
}

func index(path string, i int) string { return path + "[" + strconv.Itoa(i) + "]" }
