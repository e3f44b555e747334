# No image is published. Build deploy/Dockerfile, push it, and name it here.
image:
  repository: ""
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# The owners. Change this with helm upgrade, never kubectl scale, since the roster is made from it.
replicas: 3

# Keys of docs/configuration.md. The chart itself sets sidecars, name, listen, admin,
# drain_timeout, and the keys for passwords and files, which come from secrets below.
config:
  # Required, and without passwords.
  stores: []
  # Either this or secrets.peersTLS. Whoever reaches a peer port can read and write every key.
  insecure_peers: false
  limits:
    # Sized for the memory limit below. It also bounds the largest request.
    buffer_bytes: 256MiB

# Names of Secrets that exist in the release's namespace, with the keys that each must have.
secrets:
  peersTLS: ""         # tls.crt, tls.key, ca.crt: between sidecars
  clientsTLS: ""       # tls.crt, tls.key: the owners' port for applications
  clientsCA: ""        # ca.crt: applications need a certificate from it
  clientsPassword: ""  # password: what Redis clients must give to an owner
  storeTLS: ""         # tls.crt, tls.key: Portside's certificate for the store
  storeCA: ""          # ca.crt: the store's authority
  storePassword: ""    # password: that of config.store_auth.user
  xdsTLS: ""           # tls.crt, tls.key, ca.crt: between the control plane and Envoy

# drain_timeout. A pod has 20 s more to stop.
drainSeconds: 10

# For each owner, which uses about one core at most. GOMEMLIMIT is 80% of the memory limit.
resources:
  requests: {cpu: 500m}
  limits: {memory: 1Gi}

# More variables for the owners, such as OTEL_EXPORTER_OTLP_ENDPOINT, in a container's form.
env: []

# Admits only the pods below. Each list holds more peers, in the form of a NetworkPolicy's "from".
networkPolicy:
  enabled: true
  # To the peer port, besides pods of this namespace with the label <name>-front: "true".
  fronts: []
  # To the port for applications and the control plane, besides those with <name>-client: "true".
  clients: []
  # To the admin port, such as Prometheus.
  admin: []

# The control plane for Envoy.
xds:
  enabled: false
  replicas: 2
  # Either this or secrets.xdsTLS.
  insecure: false
  # With secrets.clientsTLS, the name that Envoy expects in that certificate.
  serverName: ""
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 256Mi}

clusterDomain: cluster.local

# For every pod of the chart. Owners also prefer different nodes.
serviceAccountName: ""
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
