// Package install tests each way of getting portside, outside the checkout: the
// archive, the .deb and go install.
package install
