// Package docs tests that the README and the manual agree with each other and with the tree.
package docs
