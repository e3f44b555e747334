// Package scylla is all that Portside knows about ScyllaDB and Cassandra: which
// partitions a statement touches, how it is split among their owners, and how a
// result is put back to an earlier stamp.
//
// A front's request enters at [Adapter.Execute] in exchange.go, and goes on to
// read.go or write.go. An owner's op enters at store.go: a write goes on to
// image.go and turn.go, and a read of the past to patch.go. What travels between
// the two is in task.go.
package scylla
