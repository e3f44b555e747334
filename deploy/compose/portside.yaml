stores: [scylla://scylla:9042]
listen: 0.0.0.0:9043
admin: 0.0.0.0:9380
# No peer port is published. Beyond a trial, use tls.peers.
insecure_peers: true
sidecars:
  - {name: a, peer: "sidecar-a:7380"}
  - {name: b, peer: "sidecar-b:7380"}
  - {name: c, peer: "sidecar-c:7380"}
