// Package mesh tests portside xds with a real Envoy between applications and sidecars.
package mesh
