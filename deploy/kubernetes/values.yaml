# Values for the release that front.yaml and envoy.yaml expect:
#   helm install portside deploy/helm/portside --values deploy/kubernetes/values.yaml
image: {repository: example.com/portside, tag: 1.2.3}
config:
  stores: [redis://redis-0.redis:6379, redis://redis-1.redis:6379, redis://redis-2.redis:6379]
  tls:
    peers: {server_name: portside-peers}
secrets:
  peersTLS: portside-peers-tls
  storePassword: portside-store-password
  xdsTLS: portside-xds-tls
# Only for envoy.yaml.
xds: {enabled: true}
