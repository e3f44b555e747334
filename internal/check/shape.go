package check

import (
	"hash/crc32"
	"strconv"
	"strings"
)

// A shape keeps the workloads' data in one Redis type. It gives commands and
// interprets their replies.
type shape interface {
	// read and write treat a key as a register. A shape with several ways to read
	// picks one by variant. Where a reply is something that no writes could have
	// left, value describes it, so that it is judged as a value never written.
	read(key string, variant int) []any
	write(key, value string) [][]any
	value(key string, reply any) (string, error)

	// add and set change an account, and file adds to a book of receipts.
	add(key string, amount int64) []any
	set(key string, balance int64) [][]any
	file(key string, transfer int) []any
	// whole reads an account or a book. Its numbers add up to the balance, or are the receipts.
	whole(key string) []any
	numbers(reply any) ([]int64, error)
}

// shapes returns the shape of each key of a run, by a name that ends in a number.
func shapes(t Type) func(name string) shape {
	all := map[Type]shape{String: stringShape{}, Hash: hashShape{}, List: newListShape()}
	if t != Mixed {
		return func(string) shape { return all[t] }
	}
	return func(name string) shape { return all[[]Type{String, Hash, List}[numberOf(name)%3]] }
}

func numberOf(name string) int {
	n, _ := strconv.Atoi(name[len(strings.TrimRight(name, "0123456789")):])
	return n
}

// oneIn picks texts as if at random, but alike in every run.
func oneIn(n uint32, text string) bool { return crc32.ChecksumIEEE([]byte(text))%n == 0 }

type stringShape struct{}

func (stringShape) read(key string, _ int) []any    { return []any{"GET", key} }
func (stringShape) write(key, value string) [][]any { return [][]any{{"SET", key, value}} }

func (stringShape) value(_ string, reply any) (string, error) {
	switch text, isText := reply.(string); {
	case reply == nil:
		return "", nil
	case !isText:
		return "", unexpected(reply)
	case text == "":
		return emptyValue, nil
	default:
		return text, nil
	}
}

func (stringShape) add(key string, amount int64) []any {
	if amount < 0 {
		return []any{"DECRBY", key, -amount}
	}
	return []any{"INCRBY", key, amount}
}

func (stringShape) set(key string, balance int64) [][]any { return [][]any{{"SET", key, balance}} }

func (stringShape) file(key string, transfer int) []any {
	return []any{"APPEND", key, strconv.Itoa(transfer) + " "}
}

func (stringShape) whole(key string) []any { return []any{"GET", key} }

func (stringShape) numbers(reply any) ([]int64, error) {
	text, isText := reply.(string)
	if reply != nil && !isText {
		return nil, unexpected(reply)
	}
	return parseNumbers(strings.Fields(text))
}

func parseNumbers(texts []string) ([]int64, error) {
	numbers := make([]int64, len(texts))
	for i, text := range texts {
		var err error
		if numbers[i], err = strconv.ParseInt(text, 10, 64); err != nil {
			return nil, unexpected(text)
		}
	}
	return numbers, nil
}

// textsOf takes an array of strings, or a map of them as keys and values in turn.
func textsOf(reply any) ([]string, error) {
	elements, isArray := reply.([]any)
	pairs, isMap := reply.(map[any]any)
	if !isArray && !isMap {
		return nil, unexpected(reply)
	}
	for key, value := range pairs {
		elements = append(elements, key, value)
	}
	texts := make([]string, len(elements))
	for i, element := range elements {
		var isText bool
		if texts[i], isText = element.(string); !isText {
			return nil, unexpected(reply)
		}
	}
	return texts, nil
}
