{{- if .Values.xds.enabled }}
{{- $xds := list . "xds" }}
{{- $secrets := .Values.secrets }}
{{- $files := list . (include "portside.name" .) (list "xdsTLS") -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "portside.metadata" (append $xds "-xds") | nindent 2 }}
spec:
  replicas: {{ .Values.xds.replicas }}
  selector:
    matchLabels:
      {{- include "portside.selector" $xds | nindent 6 }}
  template:
    metadata:
      {{- include "portside.podMetadata" (append $xds dict) | nindent 6 }}
    spec:
      {{- include "portside.pod" . | nindent 6 }}
      {{- include "portside.spread" $xds | nindent 6 }}
      containers:
        - name: xds
          {{- include "portside.container" . | nindent 10 }}
          args:
            - xds
            - --config=/etc/portside/xds.yaml
            - --listen=0.0.0.0:18000
            - --envoy-listen=127.0.0.1:{{ include "portside.clientsPort" . }}
            {{- if $secrets.xdsTLS }}
            - --tls-cert=/secrets/xds-tls/tls.crt
            - --tls-key=/secrets/xds-tls/tls.key
            - --tls-ca=/secrets/xds-tls/ca.crt
            {{- else }}
            - --insecure
            {{- end }}
            {{- if $secrets.clientsTLS }}
            # Paths in Envoy's container.
            - --envoy-ca=/secrets/owners/ca.crt
            {{- end }}
            {{- if $secrets.clientsCA }}
            - --envoy-cert=/secrets/owners/tls.crt
            - --envoy-key=/secrets/owners/tls.key
            {{- end }}
            {{- with .Values.xds.serverName }}
            - --envoy-server-name={{ . }}
            {{- end }}
          env:
            - name: GOMEMLIMIT
              value: {{ include "portside.goMemLimit" .Values.xds.resources | quote }}
          ports:
            - {name: xds, containerPort: 18000}
          {{- range list "readinessProbe" "livenessProbe" }}
          {{ . }}:
            {{- if $secrets.xdsTLS }}
            # The kubelet has no client certificate for a gRPC probe.
            tcpSocket: {port: xds}
            {{- else }}
            grpc: {port: 18000}
            {{- end }}
            timeoutSeconds: 5
          {{- end }}
          resources: {{ .Values.xds.resources | default dict | toJson }}
          volumeMounts:
            {{- include "portside.mounts" $files | nindent 12 }}
      volumes:
        {{- include "portside.volumes" $files | nindent 8 }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "portside.metadata" (append $xds "-xds") | nindent 2 }}
spec:
  selector:
    {{- include "portside.selector" $xds | nindent 4 }}
  ports:
    - {name: xds, port: 18000, targetPort: xds, appProtocol: tcp}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "portside.metadata" (append $xds "-xds") | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      {{- include "portside.selector" $xds | nindent 6 }}
{{- end }}
