package check

import (
	"fmt"
	"slices"
	"strconv"
)

const (
	valueField, copyField = "value", "copy"
	balanceField          = "balance"
	maxFilings            = 1000
)

// A hashShape keeps a register in two fields, which must agree. An account is
// one field, and a book counts how often each transfer was filed.
type hashShape struct{}

func (hashShape) read(key string, variant int) []any {
	if variant%2 == 0 {
		return []any{"HGET", key, valueField}
	}
	return []any{"HGETALL", key}
}

func (hashShape) write(key, value string) [][]any {
	return [][]any{{"HSET", key, valueField, value, copyField, value}}
}

func (hashShape) value(key string, reply any) (string, error) {
	if _, isText := reply.(string); isText || reply == nil {
		return stringShape{}.value(key, reply)
	}
	fields, err := fieldsOf(reply)
	if err != nil || len(fields) == 0 {
		return "", err
	}
	if value := fields[valueField]; len(fields) == 2 && value != "" && value == fields[copyField] {
		return value, nil
	}
	return fmt.Sprintf("(a hash of %.80s)", fmt.Sprint(fields)), nil
}

func (hashShape) add(key string, amount int64) []any {
	return []any{"HINCRBY", key, balanceField, amount}
}

func (hashShape) set(key string, balance int64) [][]any {
	return [][]any{{"HSET", key, balanceField, balance}}
}

func (hashShape) file(key string, transfer int) []any { return []any{"HINCRBY", key, transfer, 1} }
func (hashShape) whole(key string) []any              { return []any{"HGETALL", key} }

func (hashShape) numbers(reply any) ([]int64, error) {
	fields, err := fieldsOf(reply)
	if err != nil {
		return nil, err
	}
	if balance, ok := fields[balanceField]; ok && len(fields) == 1 {
		return parseNumbers([]string{balance})
	}
	var receipts []string
	for transfer, text := range fields {
		filings, err := strconv.Atoi(text)
		if err != nil || filings < 1 || filings > maxFilings {
			return nil, unexpected(reply)
		}
		receipts = append(receipts, slices.Repeat([]string{transfer}, filings)...)
	}
	return parseNumbers(receipts)
}

func fieldsOf(reply any) (map[string]string, error) {
	texts, err := textsOf(reply)
	if err != nil || len(texts)%2 != 0 {
		return nil, unexpected(reply)
	}
	fields := map[string]string{}
	for pair := range slices.Chunk(texts, 2) {
		fields[pair[0]] = pair[1]
	}
	return fields, nil
}
