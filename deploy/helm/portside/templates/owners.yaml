{{- $name := include "portside.name" . }}
{{- $owner := list . "owner" }}
{{- $files := list . $name (without (keys .Values.secrets) "xdsTLS") -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "portside.metadata" (append $owner "") | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  serviceName: {{ $name }}-peers
  # Readiness is about all keys, so no owner should wait for another's.
  podManagementPolicy: Parallel
  # Time for cached DNS answers to expire, and for a new pod to get its share back, before the next one stops.
  minReadySeconds: 30
  selector:
    matchLabels:
      {{- include "portside.selector" $owner | nindent 6 }}
  template:
    metadata:
      {{- include "portside.podMetadata" (append $owner (dict "checksum/config" (include "portside.ownerConfig" . | sha256sum))) | nindent 6 }}
    spec:
      {{- include "portside.pod" . | nindent 6 }}
      {{- include "portside.spread" $owner | nindent 6 }}
      terminationGracePeriodSeconds: {{ add .Values.drainSeconds 20 }}
      containers:
        - name: portside
          {{- include "portside.container" . | nindent 10 }}
          args: [serve, --config=/etc/portside/portside.yaml]
          env:
            - name: PORTSIDE_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: GOMEMLIMIT
              value: {{ include "portside.goMemLimit" .Values.resources | quote }}
            {{- with .Values.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: clients, containerPort: {{ include "portside.clientsPort" . }}}
            - {name: peers, containerPort: 7380}
            - {name: admin, containerPort: 9380}
          # /readyz fails on every owner at once, so it paces updates and evictions, and never restarts or routes.
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{ .Values.resources | default dict | toJson }}
          volumeMounts:
            {{- include "portside.mounts" $files | nindent 12 }}
      volumes:
        {{- include "portside.volumes" $files | nindent 8 }}
---
# It only gives each owner a name. Balancing an application's connections would break its process order.
apiVersion: v1
kind: Service
metadata:
  {{- include "portside.metadata" (append $owner "-peers") | nindent 2 }}
spec:
  clusterIP: None
  # Owners must find each other in order to become ready.
  publishNotReadyAddresses: true
  selector:
    {{- include "portside.selector" $owner | nindent 4 }}
  # A mesh routes opaque TCP by address, as is needed to reach one owner, and HTTP by its Host header.
  ports:
    - {name: clients, port: {{ include "portside.clientsPort" . }}, targetPort: clients, appProtocol: tcp}
    - {name: peers, port: 7380, targetPort: peers, appProtocol: tcp}
    - {name: admin, port: 9380, targetPort: admin, appProtocol: tcp}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "portside.metadata" (append $owner "") | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "portside.selector" $owner | nindent 6 }}
