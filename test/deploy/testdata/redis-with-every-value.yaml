image: {repository: "example.com:5000/portside", tag: "1.0", pullPolicy: Always}
imagePullSecrets: [{name: registry}]
replicas: 5
config:
  mode: eiger-ps
  deployment: orders
  placement: ketama
  ketama: {hash_tag: "{}"}
  stores: ["rediss://one:6379?name=a&weight=2", "rediss://two:6379?name=b"]
  auth: {user: "app: \"{{ x }}\"\nmode: simple"}
  store_auth: {user: "007"}
  tls:
    store: {server_name: redis.example.com}
  window: {max_bytes: 100000000}
  log: {format: json}
secrets:
  peersTLS: peers
  clientsTLS: clients
  clientsCA: clients-ca
  clientsPassword: "123"
  storeTLS: store
  storeCA: store-ca
  storePassword: store-password
  xdsTLS: xds
drainSeconds: 120
resources:
  limits: {cpu: 2, memory: 4Gi}
env:
  - {name: OTEL_SERVICE_NAME, value: orders}
networkPolicy:
  fronts: [{namespaceSelector: {matchLabels: {team: orders}}}]
  clients: [{ipBlock: {cidr: 192.0.2.0/24}}]
  admin: [{podSelector: {matchLabels: {app: prometheus}}}]
xds: {enabled: true, replicas: 3, serverName: portside.example.com}
clusterDomain: example.internal
serviceAccountName: portside
podAnnotations: {prometheus.io/port: "9380"}
podLabels: {team: orders, app.kubernetes.io/component: other}
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: dedicated, operator: Exists}]
affinity:
  nodeAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      nodeSelectorTerms: [{matchExpressions: [{key: pool, operator: In, values: [stores]}]}]
priorityClassName: high
