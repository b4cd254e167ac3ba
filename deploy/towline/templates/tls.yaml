{{- $ca := .Values.tls.ca }}
{{- if not .Values.tls.existingSecret }}
{{- $data := (lookup "v1" "Secret" .Release.Namespace (print .Release.Name "-tls")).data }}
{{- if not $data }}
{{- $host := printf "%s.%s" .Release.Name .Release.Namespace }}
{{- $hosts := concat (list .Release.Name $host (print $host ".svc") (print $host ".svc.cluster.local")) .Values.tls.extraHosts }}
{{- /* The CA's key is not kept, so it can sign nothing else. */}}
{{- $issuer := genCA "towline-ca" 3650 }}
{{- $own := genSignedCert "towline" nil $hosts 3650 $issuer }}
{{- $data = dict "tls.crt" (b64enc $own.Cert) "tls.key" (b64enc $own.Key) "ca.crt" (b64enc $issuer.Cert) }}
{{- end }}
{{- $ca = get $data "ca.crt" | b64dec }}
apiVersion: v1
kind: Secret
metadata: {{- include "towline.metadata" (list . "-tls") | nindent 2 }}
type: kubernetes.io/tls
data: {{- toYaml $data | nindent 2 }}
{{- end }}
{{- if $ca }}
{{- range uniq .Values.agentNamespaces }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ print $.Release.Name "-ca" | quote }}
  namespace: {{ quote . }}
  labels: {{- include "towline.labels" $ | nindent 4 }}
data:
  ca.crt: {{ quote $ca }}
{{- end }}
{{- end }}
