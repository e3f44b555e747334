image: {repository: example.com/portside, tag: "1"}
config:
  stores: ["scyllas://db1", "scyllas://db2"]
  tables: [shop.*]
  store_auth: {user: portside}
secrets: {peersTLS: peers, clientsTLS: clients, storeCA: store-ca, storePassword: store-password}
xds: {enabled: true, insecure: true}
