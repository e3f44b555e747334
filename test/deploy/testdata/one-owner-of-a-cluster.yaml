image: {repository: example.com/portside, tag: "1"}
replicas: 1
config: {stores: ["redis-cluster://node1:7000"], insecure_peers: true, limits: null}
resources: null
env: null
podLabels: null
podAnnotations: null
networkPolicy: {enabled: false}
