// Package statement parses CQL far enough to tell what a statement touches. It
// knows no schema, and leaves judging validity to the store.
//
// Start at [Statement], which is what [Parse] returns.
package statement

// Kind is what a statement does.
type Kind uint8

// The kinds of statement.
const (
	Select Kind = iota + 1
	Insert
	Update
	Delete
	Batch
	// Use names Keyspace.
	Use
	// Reshape may change or remove the rows of Table, or of any table of Keyspace
	// when Table is empty: TRUNCATE, ALTER and DROP of a table, type or keyspace.
	Reshape
	// Harmless changes no rows of a user's table: CREATE, DESCRIBE, LIST, and
	// statements about roles, indexes, views, functions and service levels.
	Harmless
)

// Span is a range of bytes of the text.
type Span struct{ Start, End int }

// Statement is a parsed statement. Names are unquoted, and in lower case unless
// they were quoted.
type Statement struct {
	Kind Kind
	// Keyspace is empty when the statement relies on the connection's.
	Keyspace, Table string
	// NameStart is where the table's name, with its keyspace, begins.
	NameStart int
	// Markers lists the bind markers of the whole text, in order. The children of
	// a batch have none of their own: their terms index the batch's.
	Markers []Marker
	Where   []Relation

	// Selectors is empty for SELECT *. SelectorsEnd is just after the last one.
	Selectors    []Selector
	SelectorsEnd int
	// Functions names, without keyspace, every function called anywhere in the selectors.
	Functions                []string
	JSON, Distinct, GroupBy  bool
	OrderBy                  []Ordering
	Limit, PerPartitionLimit *Term

	// Assignments are the columns of an INSERT, the SET of an UPDATE, or the
	// columns that a DELETE names.
	Assignments []Assignment
	// Document is the argument of INSERT JSON.
	Document *Term
	// Conditional is set by IF, also on a batch that has such a child.
	Conditional             bool
	Timestamp, TTL, Timeout *Term

	Children []*Statement
}

// Marker is a bind marker. Its name is empty for a question mark.
type Marker struct {
	Span
	Name string
}

// Selector is one output column of a SELECT.
type Selector struct {
	// Column is set when the selector is a bare column, perhaps with an alias.
	Column string
	// Function is set when the selector is one call, without keyspace or in system,
	// of one bare column, * or 1. Argument is that column, or empty.
	Function, Argument string
	// Names lists every identifier in the selector, apart from its alias.
	Names []string
}

// Ordering is one element of ORDER BY.
type Ordering struct {
	Column     string
	Descending bool
	// Other is set for anything but a plain direction, such as ANN OF.
	Other bool
}

// Operator relates columns to a term.
type Operator uint8

// The operators.
const (
	// OtherOperator is any relation not listed here, such as one on token(), on
	// an element, or with CONTAINS, LIKE, NOT IN, !=, or SCYLLA_CLUSTERING_BOUND.
	OtherOperator Operator = iota
	Equal
	In
	Less
	LessOrEqual
	Greater
	GreaterOrEqual
)

// Relation is one condition of WHERE. Its span includes no enclosing parentheses.
type Relation struct {
	Span
	// Columns are all that the relation restricts. Tuple is set when they are in
	// parentheses, so that each value is a tuple.
	Columns  []string
	Tuple    bool
	Operator Operator
	// Value is a Bind or a List with In, and is not set with OtherOperator.
	Value Term
}

// Assignment is a change to one column.
type Assignment struct {
	Column string
	// Value is nil unless the whole column gets a value that does not depend on
	// the old one. Deleting a whole column assigns Null.
	Value *Term
}

// TermKind is the form of a term.
type TermKind uint8

// The forms of a term.
const (
	// OtherTerm is one that only the store can evaluate, such as arithmetic.
	OtherTerm TermKind = iota
	// Bind is the marker with index Marker.
	Bind
	Null
	// String has its unescaped contents in Text.
	String
	// Integer, Float (also NaN and Infinity), Boolean, UUID, Blob (with its 0x) and
	// Duration have their spelling, with any minus sign, in Text.
	Integer
	Float
	Boolean
	UUID
	Blob
	Duration
	// List is [a, b], or the values of IN. Tuple is (a, b). Set is {a, b} or {}.
	List
	Tuple
	Set
	// Map has keys and values in turn.
	Map
	// Record is {field: a}, with the names in Fields.
	Record
	// Call is a function named Text, after "keyspace." if that is given and is not system.
	Call
	// Hint is (type) a, with the type's spelling in Text.
	Hint
)

// Term is a value as it is written.
type Term struct {
	Kind     TermKind
	Text     string
	Marker   int
	Elements []Term
	Fields   []string
}
