# Every key: https://github.com/portside-db/portside/blob/main/docs/configuration.md
# After an edit: portside config check /etc/portside/portside.yaml

# The Redis shards in order, or redis-cluster://host:port, or scylla://host:port.
stores: [redis://127.0.0.1:6379]

# Applications connect to 127.0.0.1:6380 for Redis and 127.0.0.1:9043 for CQL, unless listen is set.
admin: 127.0.0.1:9380

# For several hosts, give each this same file, and its PORTSIDE_NAME in /etc/default/portside.
#sidecars:
#  - {name: a, peer: "10.0.0.1:7380"}
#  - {name: b, peer: "10.0.0.2:7380"}
#tls:
#  peers:
#    cert_file: /etc/portside/peer.pem
#    key_file: /etc/portside/peer.key
#    ca_file: /etc/portside/sidecars-ca.pem
