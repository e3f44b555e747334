{{- /*
An owner that starts with a roster or mode that is not in force is never ready, which would stall a
rolling update. So the new ones are applied first, and the running owners follow. A hook after the
upgrade would not do: with --wait, Helm runs it only once the pods are ready.
*/ -}}
{{- $apply := list . "apply" }}
{{- $files := list . (print (include "portside.name" .) "-apply") (without (keys .Values.secrets) "xdsTLS") -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "portside.metadata" (append $apply "-apply") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-upgrade,pre-rollback
    helm.sh/hook-weight: "-1"
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
data:
  portside.yaml: |
    {{- include "portside.ownerConfig" . | nindent 4 }}
---
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "portside.metadata" (append $apply "-apply") | nindent 2 }}
  annotations:
    helm.sh/hook: pre-upgrade,pre-rollback
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 1
  activeDeadlineSeconds: 240
  # A failed Job stays this long, for its log.
  ttlSecondsAfterFinished: 86400
  template:
    metadata:
      {{- include "portside.podMetadata" (append $apply dict) | nindent 6 }}
    spec:
      {{- include "portside.pod" . | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: apply
          {{- include "portside.container" . | nindent 10 }}
          args: [apply, --config=/etc/portside/portside.yaml, --wait=1m]
          resources:
            requests: {cpu: 50m, memory: 128Mi}
            limits: {memory: 256Mi}
          volumeMounts:
            {{- include "portside.mounts" $files | nindent 12 }}
      volumes:
        {{- include "portside.volumes" $files | nindent 8 }}
