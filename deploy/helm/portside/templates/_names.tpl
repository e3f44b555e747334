{{- define "portside.name" -}}
{{ .Release.Name }}{{ if not (contains "portside" .Release.Name) }}-portside{{ end }}
{{- end }}

{{/* Kubernetes writes a pod's full name in this domain to its /etc/hosts, so it can bind it before DNS has it. */}}
{{- define "portside.domain" -}}
{{ include "portside.name" . }}-peers.{{ .Release.Namespace }}.svc.{{ .Values.clusterDomain }}
{{- end }}

{{- define "portside.clientsPort" -}}
{{ if regexMatch "(?i)^(scylla|cassandra)" (join "," .Values.config.stores) }}9043{{ else }}6380{{ end }}
{{- end }}

{{/* These take (list $ component). */}}
{{- define "portside.selector" -}}
app.kubernetes.io/name: portside
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "portside.labels" -}}
{{ include "portside.selector" . }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end }}

{{/* Takes (list $ component suffix). */}}
{{- define "portside.metadata" -}}
name: {{ include "portside.name" (first .) }}{{ last . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels:
  {{- include "portside.labels" (initial .) | nindent 2 }}
{{- end }}
