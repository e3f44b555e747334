package cql

import "slices"

const (
	rowsGlobalTable = 1 << iota
	rowsHasMore
	rowsNoMetadata
)

// maxTypeDepth bounds the nesting of a column's type.
const maxTypeDepth = 64

// Column describes a column of a result.
type Column struct {
	Name []byte
	// Type is the [option] as it stands in the message.
	Type []byte
	// spec is the column's whole description.
	spec []byte
}

// Row is the cells of a row as they stand in the message.
type Row []byte

// Rows is a RESULT of kind Rows, with its metadata.
type Rows struct {
	// PagingState is nil unless more pages follow.
	PagingState []byte
	Columns     []Column
	Rows        []Row
	// table is the keyspace and table that all columns share, or nil.
	table []byte
}

// ParseRows decodes the body of a RESULT with rows and metadata. The result points into it.
func ParseRows(body []byte) (*Rows, error) {
	r := Reader{Rest: body}
	kind, flags, columns := r.Int(), r.Int(), r.Int()
	if kind != KindRows || flags&rowsNoMetadata != 0 {
		return nil, ErrMalformed
	}
	rows := &Rows{}
	if flags&rowsHasMore != 0 {
		rows.PagingState = r.Bytes()
	}
	if flags&rowsGlobalTable != 0 {
		start := r.Rest
		r.ShortBytes()
		r.ShortBytes()
		rows.table = r.Since(start)
	}
	rows.Columns = make([]Column, r.Count(columns, 4))
	for i := range rows.Columns {
		start := r.Rest
		if rows.table == nil {
			r.ShortBytes()
			r.ShortBytes()
		}
		name := r.ShortBytes()
		typeStart := r.Rest
		skipType(&r, 0)
		rows.Columns[i] = Column{Name: name, Type: r.Since(typeStart), spec: r.Since(start)}
	}
	rows.Rows = make([]Row, r.Count(r.Int(), 4*max(columns, 1)))
	for i := range rows.Rows {
		start := r.Rest
		for range rows.Columns {
			r.Bytes()
		}
		rows.Rows[i] = r.Since(start)
	}
	return rows, r.Err
}

func skipType(r *Reader, depth int) {
	const custom, list, mapOf, set, udt, tuple = 0x00, 0x20, 0x21, 0x22, 0x30, 0x31
	if depth > maxTypeDepth {
		r.Fail()
	}
	id, children := r.Short(), 0
	switch id {
	case custom:
		r.ShortBytes()
	case list, set:
		children = 1
	case mapOf:
		children = 2
	case udt:
		r.ShortBytes()
		r.ShortBytes()
		children = r.Short()
	case tuple:
		children = r.Short()
	}
	for i := 0; i < children && r.Err == nil; i++ {
		if id == udt {
			r.ShortBytes()
		}
		skipType(r, depth+1)
	}
}

// Body encodes the rows with only their first columns, and with or without metadata.
func (rows *Rows) Body(columns int, skipMetadata bool) []byte {
	size := 32 + len(rows.PagingState) + len(rows.table)
	for _, c := range rows.Columns {
		size += len(c.spec)
	}
	for _, row := range rows.Rows {
		size += len(row)
	}
	flags := bit(rowsGlobalTable, rows.table != nil && !skipMetadata) | bit(rowsHasMore, rows.PagingState != nil) |
		bit(rowsNoMetadata, skipMetadata)
	b := AppendInt(AppendInt(AppendInt(make([]byte, 0, size), KindRows), int(flags)), columns)
	if rows.PagingState != nil {
		b = AppendValue(b, rows.PagingState)
	}
	if !skipMetadata {
		b = append(b, rows.table...)
		for _, c := range rows.Columns[:columns] {
			b = append(b, c.spec...)
		}
	}
	b = AppendInt(b, len(rows.Rows))
	for _, row := range rows.Rows {
		if columns < len(rows.Columns) {
			r := Reader{Rest: row}
			for range columns {
				r.Bytes()
			}
			row = r.Since(row)
		}
		b = append(b, row...)
	}
	return b
}

// AddIntColumn describes one more column, of type int, in the table of the first.
func (rows *Rows) AddIntColumn(name string) {
	const intType = 0x09
	first := rows.Columns[0]
	table := first.spec[:len(first.spec)-len(first.Type)-len(first.Name)-2]
	spec := AppendShort(AppendText(slices.Clone(table), name), intType)
	rows.Columns = append(rows.Columns, Column{Name: []byte(name), Type: spec[len(spec)-2:], spec: spec})
}

// Cell returns the row's i-th value, which is nil for null.
func (row Row) Cell(i int) []byte {
	r := Reader{Rest: row}
	for range i {
		r.Bytes()
	}
	return r.Bytes()
}

// Cells returns the row's first n values.
func (row Row) Cells(n int) [][]byte {
	r, cells := Reader{Rest: row}, make([][]byte, n)
	for i := range cells {
		cells[i] = r.Bytes()
	}
	return cells
}

// NewRow returns a row of the given values.
func NewRow(cells ...[]byte) Row {
	var row Row
	for _, cell := range cells {
		row = AppendValue(row, cell)
	}
	return row
}
