package cql

import (
	"bytes"
	"reflect"
	"strings"
	"testing"
)

const (
	// map<custom, tuple<list<int>, udt{f: set<text>}>>
	nestedType = "0021 0000 0001 'C' 0031 0002 0020 0009 0030 0002 'ks' 0001 'u' 0001 0001 'f' 0022 000d"
	twoRows    = "00000002 00000001 07 ffffffff 00000000 00000002 'xy'"
	pagedRows  = "00000002 00000003 00000002 00000002 'ps' 0002 'ks' 0001 't' 0001 'a' 0009 0001 'b' " + nestedType + twoRows
	// Each column names its own table.
	unsharedRows = "00000002 00000000 00000002 0002 'ks' 0001 't' 0001 'a' 0009 0002 'ks' 0001 'u' 0001 'b' " + nestedType + twoRows
)

func TestRowsRoundTrip(t *testing.T) {
	for _, text := range []string{pagedRows, unsharedRows} {
		body := wire(text)
		rows, err := ParseRows(body)
		if err != nil {
			t.Fatal(err)
		}
		if b := rows.Columns[1]; string(b.Name) != "b" || !bytes.Equal(b.Type, wire(nestedType)) {
			t.Errorf("column %s has type %x", b.Name, b.Type)
		}
		for i, cells := range [][][]byte{{{7}, nil}, {{}, []byte("xy")}} {
			row := rows.Rows[i]
			if !reflect.DeepEqual([][]byte{row.Cell(0), row.Cell(1)}, cells) || !bytes.Equal(NewRow(cells...), row) {
				t.Errorf("row %d is %x, want %x", i, row, cells)
			}
		}
		if got := rows.Body(2, false); !bytes.Equal(got, body) {
			t.Errorf("wrote %x, want %x", got, body)
		}
		for size := range body {
			if _, err := ParseRows(body[:size]); err == nil {
				t.Errorf("parsed from %d bytes", size)
			}
		}
	}
}

func TestRowsLoseColumnsAndMetadata(t *testing.T) {
	rows, err := ParseRows(wire(pagedRows))
	if err != nil {
		t.Fatal(err)
	}
	for skip, want := range map[bool]string{
		false: "00000002 00000003 00000001 00000002 'ps' 0002 'ks' 0001 't' 0001 'a' 0009 00000002 00000001 07 00000000",
		true:  "00000002 00000006 00000001 00000002 'ps' 00000002 00000001 07 00000000",
	} {
		if got := rows.Body(1, skip); !bytes.Equal(got, wire(want)) {
			t.Errorf("skipping metadata %t: wrote %x", skip, got)
		}
	}
}

func TestMalformedRows(t *testing.T) {
	const oneColumn = "00000002 00000001 00000001 0000 0000 0000"
	for fault, body := range map[string]string{
		"kind":         "00000001 00000000 00000000 00000000",
		"no metadata":  "00000002 00000004 00000000 00000000",
		"column count": "00000002 00000000 7fffffff 00000000",
		"row count":    oneColumn + "0009 7fffffff",
		"nesting":      oneColumn + strings.Repeat("0020", 1000) + "0009 00000000",
	} {
		if _, err := ParseRows(wire(body)); err == nil {
			t.Errorf("%s: parsed", fault)
		}
	}
}

func FuzzRows(f *testing.F) {
	f.Add(wire(pagedRows), uint8(1))
	f.Add(wire(unsharedRows), uint8(0))
	f.Fuzz(func(t *testing.T, body []byte, keep uint8) {
		rows, err := ParseRows(body)
		if err != nil || len(rows.Columns) == 0 {
			return
		}
		last := int(keep) % len(rows.Columns)
		again, err := ParseRows(rows.Body(last+1, false))
		if err != nil || len(again.Rows) != len(rows.Rows) || !reflect.DeepEqual(again.Columns, rows.Columns[:last+1]) ||
			!reflect.DeepEqual(again.PagingState, rows.PagingState) {
			t.Fatalf("%+v came back as %+v, %v", rows, again, err)
		}
		for i, row := range again.Rows {
			if !reflect.DeepEqual(row.Cell(last), rows.Rows[i].Cell(last)) {
				t.Errorf("row %x came back as %x", rows.Rows[i], row)
			}
		}
	})
}
