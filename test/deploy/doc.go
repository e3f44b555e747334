// Package deploy checks the files in deploy/ and the YAML in the docs, with the
// real portside and Helm but without a container engine or Kubernetes.
package deploy
