{{- include "portside.validate" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "portside.metadata" (list . "owner" "") | nindent 2 }}
data:
  portside.yaml: |
    {{- include "portside.ownerConfig" . | nindent 4 }}
  front.yaml: |
    {{- include "portside.frontConfig" . | nindent 4 }}
  {{- if .Values.xds.enabled }}
  xds.yaml: |
    {{- include "portside.xdsConfig" . | nindent 4 }}
  {{- end }}
