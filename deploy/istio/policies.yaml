# For the release portside in the namespace default, and an application whose service account is app.
apiVersion: v1
kind: ServiceAccount
metadata: {name: portside, namespace: default}
automountServiceAccountToken: false
---
apiVersion: security.istio.io/v1
kind: PeerAuthentication
metadata: {name: portside, namespace: default}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: portside, app.kubernetes.io/instance: portside}
  mtls: {mode: STRICT}
---
# Mutual TLS alone would admit every workload of the mesh.
apiVersion: security.istio.io/v1
kind: AuthorizationPolicy
metadata: {name: portside, namespace: default}
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: portside, app.kubernetes.io/instance: portside}
  action: ALLOW
  rules:
    - from:
        - source: {principals: [cluster.local/ns/default/sa/portside]}
      to:
        - operation: {ports: ["7380", "9380"]}
    - from:
        - source: {principals: [cluster.local/ns/default/sa/app]}
      to:
        - operation: {ports: ["7380"]}
