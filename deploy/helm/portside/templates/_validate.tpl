{{/* What values.schema.json cannot say, or not clearly. */}}
{{- define "portside.validate" -}}
{{- $config := .Values.config }}
{{- $secrets := .Values.secrets }}
{{- $xds := .Values.xds }}

{{- if not (regexMatch "^[a-z][-a-z0-9]{0,51}$" (include "portside.name" .)) }}
  {{- fail (printf "the release's objects would be named %q; choose a release name that makes it up to 52 letters, digits and dashes, starting with a letter" (include "portside.name" .)) }}
{{- end }}
{{- if not (and .Values.image.repository .Values.image.tag) }}
  {{- fail "set image.repository and image.tag: no image is published, so build deploy/Dockerfile and push it" }}
{{- end }}

{{- if not $config.stores }}
  {{- fail "set config.stores, such as [redis://redis-0.redis:6379] or [scylla://scylla:9042]" }}
{{- end }}
{{- if contains "@" (join "," $config.stores) }}
  {{- fail "config.stores would put credentials in a ConfigMap; use config.store_auth.user and secrets.storePassword" }}
{{- end }}
{{- range $key, $instead := dict "sidecars" "replicas" "name" "the pod's name" "listen" "a fixed port" "admin" "a fixed port" "drain_timeout" "drainSeconds" }}
  {{- if hasKey $config $key }}
    {{- fail (printf "remove config.%s: the chart sets it from %s" $key $instead) }}
  {{- end }}
{{- end }}
{{- range $key, $secret := dict "auth" "clientsPassword" "store_auth" "storePassword" }}
  {{- if omit (get $config $key | default dict) "user" }}
    {{- fail (printf "config.%s takes only user; put the password in a Secret, and name that in secrets.%s" $key $secret) }}
  {{- end }}
  {{- if and (dig $key "user" "" $config) (not (get $secrets $secret)) }}
    {{- fail (printf "config.%s.user needs secrets.%s" $key $secret) }}
  {{- end }}
{{- end }}
{{- range $key, $section := $config.tls }}
  {{- if omit $section "server_name" }}
    {{- fail (printf "config.tls.%s takes only server_name; its files come from secrets" $key) }}
  {{- end }}
{{- end }}
{{- range .Values.env }}
  {{- if hasPrefix "PORTSIDE_" .name }}
    {{- fail (printf "env sets %s for the owners alone; set it under config, which fronts and upgrades read too" .name) }}
  {{- end }}
  {{- if eq .name "GOMEMLIMIT" }}
    {{- fail "remove GOMEMLIMIT from env: the chart sets it from resources.limits.memory" }}
  {{- end }}
{{- end }}

{{- if eq (empty $secrets.peersTLS) (empty $config.insecure_peers) }}
  {{- fail "set exactly one of secrets.peersTLS and config.insecure_peers: whoever reaches a peer port without TLS can read and write every key" }}
{{- end }}
{{- if and $secrets.clientsCA (not $secrets.clientsTLS) }}
  {{- fail "secrets.clientsCA needs secrets.clientsTLS" }}
{{- end }}
{{- if and (or $secrets.storeCA $secrets.storeTLS) (not (regexMatch "(?i)(rediss|rediss-cluster|scyllas|cassandras)://" (join "," $config.stores))) }}
  {{- fail "secrets.storeCA and secrets.storeTLS need config.stores with TLS: rediss://, rediss-cluster:// or scyllas://" }}
{{- end }}
{{- if eq (include "portside.clientsPort" .) "9043" }}
  {{- if $secrets.clientsPassword }}
    {{- fail "secrets.clientsPassword is for Redis; CQL clients log in with the store's roles" }}
  {{- end }}
  {{- if and $secrets.storePassword (not (dig "store_auth" "user" "" $config)) }}
    {{- fail "with CQL, secrets.storePassword needs config.store_auth.user" }}
  {{- end }}
{{- end }}

{{- if and $xds.enabled (eq (empty $secrets.xdsTLS) (empty $xds.insecure)) }}
  {{- fail "with xds.enabled, set exactly one of secrets.xdsTLS and xds.insecure" }}
{{- end }}
{{- if and $xds.serverName (not $secrets.clientsTLS) }}
  {{- fail "xds.serverName needs secrets.clientsTLS" }}
{{- end }}
{{- end }}
