# An application with an Envoy of its own, in the namespace of the release in values.yaml.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: app-with-envoy
spec:
  replicas: 2
  selector:
    matchLabels: {app: app-with-envoy}
  template:
    metadata:
      labels:
        app: app-with-envoy
        # The chart's network policy admits this label to the control plane and the port for applications.
        portside-client: "true"
    spec:
      initContainers:
        - name: bootstrap
          image: example.com/portside:1.2.3
          args:
            - xds
            - bootstrap
            - --xds=portside-xds:18000
            - --node=$(POD_NAME)
            - --tls-cert=/secrets/xds-tls/tls.crt
            - --tls-key=/secrets/xds-tls/tls.key
            - --tls-ca=/secrets/xds-tls/ca.crt
            - --output=/bootstrap/envoy.json
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
          securityContext: &restricted
            runAsNonRoot: true
            runAsUser: 65532
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          volumeMounts:
            - {name: bootstrap, mountPath: /bootstrap}
        - name: envoy
          image: envoyproxy/envoy:v1.40.0
          # This makes it a native sidecar, which starts before the application and stops after it.
          restartPolicy: Always
          command: [envoy, --config-path, /bootstrap/envoy.json, --concurrency, "1", --disable-hot-restart]
          # The kubelet cannot reach a port on loopback.
          startupProbe:
            exec: {command: [bash, -c, ": </dev/tcp/127.0.0.1/6380"]}
            periodSeconds: 1
            failureThreshold: 60
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 256Mi}
          securityContext: *restricted
          # With secrets.clientsTLS, also mount ca.crt at /secrets/owners; with clientsCA, tls.crt and tls.key too.
          volumeMounts:
            - {name: bootstrap, mountPath: /bootstrap, readOnly: true}
            - {name: xds-tls, mountPath: /secrets/xds-tls, readOnly: true}
      containers:
        - name: app
          image: example.com/app:1.0.0
          env:
            - {name: REDIS_URL, value: "redis://127.0.0.1:6380"}
      volumes:
        - name: bootstrap
          emptyDir: {}
        - name: xds-tls
          secret: {secretName: app-xds-tls}
