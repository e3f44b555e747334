// Package drivertest runs real drivers through real sidecars. The drivers keep
// their default settings, apart from longer timeouts and the option under test.
// They are installed into the user's cache when a test first needs them.
package drivertest
