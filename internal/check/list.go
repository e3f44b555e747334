package check

import (
	"fmt"
	"slices"
	"sync"
)

// Most lists stay short enough for a before-image. A few are padded so that
// they soon outgrow it, which sends their old reads down the ordered path.
const (
	shortList, longList = 32, 320
	keysPerLongList     = 12
	writesPerTrim       = 16
	filler, fillers     = "-", 7
)

// A listShape appends to a register, whose value is its last element. All reads
// must agree on which element follows which. An account is a list of amounts.
type listShape struct {
	mu struct {
		sync.Mutex
		before, after map[element]string
	}
}

type element struct{ key, value string }

func newListShape() *listShape {
	l := &listShape{}
	l.mu.before, l.mu.after = map[element]string{}, map[element]string{}
	return l
}

func (l *listShape) read(key string, _ int) []any { return l.whole(key) }

func (*listShape) write(key, value string) [][]any {
	push, keep := []any{"RPUSH", key}, shortList
	if numberOf(key)%keysPerLongList == keysPerLongList-1 {
		push, keep = append(push, slices.Repeat([]any{filler}, fillers)...), longList
	}
	commands := [][]any{append(push, value)}
	if oneIn(writesPerTrim, value) {
		commands = append(commands, []any{"LTRIM", key, -keep, -1})
	}
	return commands
}

func (l *listShape) value(key string, reply any) (string, error) {
	values, err := textsOf(reply)
	if err != nil || len(values) == 0 {
		return "", err
	}
	last := values[len(values)-1]
	values = slices.DeleteFunc(values, func(v string) bool { return v == filler })
	l.mu.Lock()
	defer l.mu.Unlock()
	for i := 1; i < len(values); i++ {
		first, second := element{key, values[i-1]}, element{key, values[i]}
		switch after, followed := l.mu.after[first]; {
		case first == second:
			return fmt.Sprintf("(a list with %s twice)", first.value), nil
		case followed && after == second.value:
		case followed:
			return fmt.Sprintf("(a list with %s after %s, where another read had %s)", second.value, first.value, after), nil
		case l.mu.before[second] != "":
			return fmt.Sprintf("(a list with %s before %s, where another read had %s)", first.value, second.value, l.mu.before[second]), nil
		default:
			l.mu.after[first], l.mu.before[second] = second.value, first.value
		}
	}
	return stringShape{}.value(key, last)
}

func (*listShape) add(key string, amount int64) []any { return []any{"RPUSH", key, amount} }

func (l *listShape) set(key string, balance int64) [][]any {
	return [][]any{{"DEL", key}, l.add(key, balance)}
}

func (*listShape) file(key string, transfer int) []any { return []any{"RPUSH", key, transfer} }
func (*listShape) whole(key string) []any              { return []any{"LRANGE", key, 0, -1} }

func (*listShape) numbers(reply any) ([]int64, error) {
	texts, err := textsOf(reply)
	if err != nil {
		return nil, err
	}
	return parseNumbers(texts)
}
