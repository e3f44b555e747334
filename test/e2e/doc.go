// Package e2e tests the portside binary as a user runs it: real processes over
// real servers.
package e2e
