# An application with a front of its own, in the namespace of the release in values.yaml.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: app-with-front
spec:
  replicas: 2
  selector:
    matchLabels: {app: app-with-front}
  template:
    metadata:
      labels:
        app: app-with-front
        # The chart's network policy admits this label to the peer port.
        portside-front: "true"
    spec:
      # Links to a Service named portside-* would be PORTSIDE_* variables, which are settings.
      enableServiceLinks: false
      # The application's time to stop, and then drain_timeout.
      terminationGracePeriodSeconds: 45
      initContainers:
        - name: portside
          image: example.com/portside:1.2.3
          # This makes it a native sidecar, which starts before the application and stops after it.
          restartPolicy: Always
          args: [serve, --config=/etc/portside/front.yaml]
          env:
            - {name: GOMEMLIMIT, value: 400MiB}
            - {name: PORTSIDE_LIMITS_BUFFER_BYTES, value: 128MiB}
          ports:
            - {name: portside-admin, containerPort: 9380}
          # Holds the application back until all keys are served, and restarts a front that has read an old roster.
          # There is no readinessProbe, or one dead shard would take every pod of the application out of service.
          startupProbe:
            httpGet: {path: /readyz, port: 9380}
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: 9380}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: 100m, memory: 128Mi}
            limits: {memory: 512Mi}
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
            seccompProfile: {type: RuntimeDefault}
          # The release's peersTLS and store* secrets, at the paths that the owners have.
          volumeMounts:
            - {name: portside, mountPath: /etc/portside, readOnly: true}
            - {name: peers-tls, mountPath: /secrets/peers-tls, readOnly: true}
            - {name: store-password, mountPath: /secrets/store-password, readOnly: true}
      containers:
        - name: app
          image: example.com/app:1.0.0
          env:
            - {name: REDIS_URL, value: "redis://127.0.0.1:6380"}
      volumes:
        - name: portside
          configMap: {name: portside}
        - name: peers-tls
          secret: {secretName: portside-peers-tls}
        - name: store-password
          secret: {secretName: portside-store-password}
