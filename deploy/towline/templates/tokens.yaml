{{- if not .Values.tokens.existingSecret }}
{{- $kept := (lookup "v1" "Secret" .Release.Namespace (print .Release.Name "-tokens")).data | default dict }}
{{- $fresh := printf "tl_%s_%s" (randAlphaNum 16 | sha256sum | trunc 8) (randAlphaNum 43) }}
{{- $token := get $kept "admin-token" | b64dec | default $fresh }}
{{- $created := get $kept "admin-created" | b64dec | default (dateInZone "2006-01-02T15:04:05Z" now "UTC") }}
{{- $admin := dict "id" (substr 3 11 $token) "sha256" (sha256sum $token) "user" "admin" "role" "admin" "namespaces" list "workloads" list "created" $created }}
apiVersion: v1
kind: Secret
metadata: {{- include "towline.metadata" (list . "-tokens") | nindent 2 }}
data:
  admin-token: {{ b64enc $token | quote }}
  admin-created: {{ b64enc $created | quote }}
  tokens.json: {{ dict "version" 1 "tokens" (prepend .Values.tokens.extra $admin) | toJson | b64enc | quote }}
{{- else if .Values.tokens.extra }}
{{- fail "tokens.extra has no effect with tokens.existingSecret; put those entries in the Secret's tokens.json" }}
{{- end }}
