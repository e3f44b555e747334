{{/* Takes (list $ component annotations). */}}
{{- define "portside.podMetadata" -}}
{{- $values := (first .).Values -}}
labels:
  {{- merge (include "portside.labels" (initial .) | fromYaml) ($values.podLabels | default dict) | toYaml | nindent 2 }}
{{- with merge (last .) ($values.podAnnotations | default dict) }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{- define "portside.pod" -}}
automountServiceAccountToken: false
# Links to a Service named portside-* would be PORTSIDE_* variables, which are settings.
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  seccompProfile: {type: RuntimeDefault}
{{- range $key := list "serviceAccountName" "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{- with get $.Values $key }}
{{ dict $key . | toYaml }}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes (list $ component). */}}
{{- define "portside.spread" -}}
topologySpreadConstraints:
  - topologyKey: kubernetes.io/hostname
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels:
        {{- include "portside.selector" . | nindent 8 }}
{{- end }}

{{- define "portside.container" -}}
image: {{ printf "%s:%s" .Values.image.repository .Values.image.tag | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}
{{- end }}

{{/* Takes a container's resources, and gives 80% of their memory limit in bytes, or "off". */}}
{{- define "portside.goMemLimit" -}}
{{- with dig "limits" "memory" "" (. | default dict) }}
  {{- $limit := kindIs "string" . | ternary . (int64 . | toString) }}
  {{- $unit := regexFind "[A-Za-z]*$" $limit }}
  {{- $bytes := get (dict "" 1 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776) $unit }}
  {{- if not (and $bytes (regexMatch "^[0-9]+([.][0-9]+)?[A-Za-z]*$" $limit)) }}
    {{- fail (printf "the memory limit %q is not a size such as 512Mi or 2Gi" $limit) }}
  {{- end }}
  {{- mulf (trimSuffix $unit $limit) $bytes 0.8 | int64 }}
{{- else -}}
off
{{- end }}
{{- end }}

{{/* These take (list $ configMap secrets), where secrets lists keys of .Values.secrets. */}}
{{- define "portside.mounts" -}}
{{- $root := first . -}}
- {name: config, mountPath: /etc/portside, readOnly: true}
{{- range $value, $secret := include "portside.secrets" $root | fromYaml }}
{{- if and (has $value (last $)) (get $root.Values.secrets $value) }}
- {name: {{ $secret.dir }}, mountPath: /secrets/{{ $secret.dir }}, readOnly: true}
{{- end }}
{{- end }}
{{- end }}

{{- define "portside.volumes" -}}
{{- $root := first . -}}
- name: config
  configMap: {name: {{ index . 1 }}}
{{- range $value, $secret := include "portside.secrets" $root | fromYaml }}
{{- if and (has $value (last $)) (get $root.Values.secrets $value) }}
- name: {{ $secret.dir }}
  secret:
    secretName: {{ get $root.Values.secrets $value | quote }}
    items:
      {{- range keys $secret.keys | sortAlpha }}
      - {key: {{ . }}, path: {{ . }}}
      {{- end }}
{{- end }}
{{- end }}
{{- end }}
