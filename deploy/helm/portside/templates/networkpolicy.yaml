{{- if .Values.networkPolicy.enabled }}
{{- $name := include "portside.name" . }}
{{- $more := .Values.networkPolicy }}
{{- $owners := include "portside.selector" (list . "owner") | fromYaml }}
{{- $xds := include "portside.selector" (list . "xds") | fromYaml }}
{{- $fronts := dict (print $name "-front") "true" }}
{{- $clients := dict (print $name "-client") "true" -}}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "portside.metadata" (list . "owner" "") | nindent 2 }}
spec:
  podSelector: {matchLabels: {{ toJson $owners }}}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 7380}]
      from:
        - podSelector: {matchLabels: {{ toJson $owners }}}
        - podSelector: {matchLabels: {{ toJson $fronts }}}
        {{- range $more.fronts }}
        - {{ toJson . }}
        {{- end }}
    - ports: [{port: {{ include "portside.clientsPort" . }}}]
      from:
        - podSelector: {matchLabels: {{ toJson $clients }}}
        {{- range $more.clients }}
        - {{ toJson . }}
        {{- end }}
    - ports: [{port: 9380}]
      from:
        - podSelector: {matchLabels: {{ toJson $owners }}}
        {{- if .Values.xds.enabled }}
        - podSelector: {matchLabels: {{ toJson $xds }}}
        {{- end }}
        {{- range $more.admin }}
        - {{ toJson . }}
        {{- end }}
{{- if .Values.xds.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "portside.metadata" (list . "xds" "-xds") | nindent 2 }}
spec:
  podSelector: {matchLabels: {{ toJson $xds }}}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 18000}]
      from:
        - podSelector: {matchLabels: {{ toJson $clients }}}
        {{- range $more.clients }}
        - {{ toJson . }}
        {{- end }}
{{- end }}
{{- end }}
