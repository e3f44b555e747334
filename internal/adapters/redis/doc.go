// Package redis is all that Portside knows about Redis: how a command splits
// over shards, how it reaches them, and how an answer is put back to an earlier
// stamp.
//
// A front uses a [Planner]: start at plan.go, which splits a command into pieces,
// and join.go, which makes one reply of their results. An owner uses a [Store]:
// start at store.go, and go on to capture.go and image.go for before-images, or
// to ledger.go for transactions. What travels between the two is in part.go.
package redis
