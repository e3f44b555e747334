// Package sim is a seeded simulator. It drives the fronts and owners that ship
// over a model network and model stores, in virtual time, and hands what clients
// saw to the history checker. All of it is test code.
//
// A failure names its seed, which replays it exactly:
//
//	go test ./internal/proxy/sim -run Random -seed 1234
//
// -seeds sets how many are tried.
package sim
