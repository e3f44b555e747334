{{/* For each of .Values.secrets: its directory in /secrets, and the setting that names each of its keys. */}}
{{- define "portside.secrets" -}}
peersTLS: {dir: peers-tls, section: [tls, peers], keys: {tls.crt: cert_file, tls.key: key_file, ca.crt: ca_file}}
clientsTLS: {dir: clients-tls, section: [tls, clients], keys: {tls.crt: cert_file, tls.key: key_file}}
clientsCA: {dir: clients-ca, section: [tls, clients], keys: {ca.crt: ca_file}}
clientsPassword: {dir: clients-password, section: [auth], keys: {password: password_file}}
storeTLS: {dir: store-tls, section: [tls, store], keys: {tls.crt: cert_file, tls.key: key_file}}
storeCA: {dir: store-ca, section: [tls, store], keys: {ca.crt: ca_file}}
storePassword: {dir: store-password, section: [store_auth], keys: {password: password_file}}
xdsTLS: {dir: xds-tls, keys: {tls.crt: "", tls.key: "", ca.crt: ""}}
{{- end }}

{{- define "portside.ownerConfig" -}}
{{- $config := deepCopy .Values.config }}
{{- range $value, $secret := include "portside.secrets" . | fromYaml }}
  {{- if and (get $.Values.secrets $value) $secret.section }}
    {{- $section := $config }}
    {{- range $secret.section }}
      {{- $section = get (set $section . (get $section . | default dict)) . }}
    {{- end }}
    {{- range $key, $setting := $secret.keys }}
      {{- $_ := set $section $setting (printf "/secrets/%s/%s" $secret.dir $key) }}
    {{- end }}
  {{- end }}
{{- end }}
{{- $roster := list }}
{{- range until (int .Values.replicas) }}
  {{- $pod := printf "%s-%d" (include "portside.name" $) . }}
  {{- $roster = append $roster (dict "name" $pod "peer" (printf "%s.%s:7380" $pod (include "portside.domain" $))) }}
{{- end }}
{{- $_ := set $config "sidecars" $roster }}
{{- $_ = set $config "listen" (print "0.0.0.0:" (include "portside.clientsPort" .)) }}
{{- $_ = set $config "admin" "0.0.0.0:9380" }}
{{- $_ = set $config "drain_timeout" (printf "%ds" (int .Values.drainSeconds)) }}
{{- toYaml $config }}
{{- end }}

{{/* A front serves only its own pod, so it asks for no password or TLS. */}}
{{- define "portside.frontConfig" -}}
{{- $config := omit (include "portside.ownerConfig" . | fromYaml) "auth" }}
{{- $_ := unset ($config.tls | default dict) "clients" }}
{{- $_ = set $config "listen" (print "127.0.0.1:" (include "portside.clientsPort" .)) }}
{{- toYaml $config }}
{{- end }}

{{/* The control plane is given no password. */}}
{{- define "portside.xdsConfig" -}}
{{- $config := pick (include "portside.ownerConfig" . | fromYaml) "deployment" "stores" "placement" "ketama" "sidecars" "listen" "admin" "tls" "log" }}
{{- $_ := set $config "tls" (pick ($config.tls | default dict) "clients") }}
{{- toYaml $config }}
{{- end }}
