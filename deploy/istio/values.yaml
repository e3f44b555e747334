# Values that leave the peers' TLS to Istio. Apply policies.yaml first: without it the peer port is open.
image: {repository: example.com/portside, tag: 1.2.3}
config:
  stores: [scylla://scylla:9042]
  insecure_peers: true
serviceAccountName: portside
podLabels:
  sidecar.istio.io/inject: "true"
podAnnotations:
  # The proxy must outlive an owner's hand-over, and let the Job of an upgrade end.
  sidecar.istio.io/nativeSidecar: "true"
