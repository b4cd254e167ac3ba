{{- if .Values.serviceMonitor.enabled }}
{{- if and .Values.networkPolicy.enabled (not .Values.networkPolicy.metricsFrom) }}
{{- fail "the NetworkPolicy would keep Prometheus out; name it in networkPolicy.metricsFrom" }}
{{- end }}
{{- /* A Service of its own, since the other may be a load balancer, and metrics need no token. */}}
apiVersion: v1
kind: Service
metadata: {{- include "towline.metadata" (list . "-metrics") | nindent 2 }}
spec:
  clusterIP: None
  selector: {{- include "towline.selector" . | nindent 4 }}
  ports:
    - { name: admin, port: 9090, targetPort: admin }
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ quote .Release.Name }}
  namespace: {{ quote .Release.Namespace }}
  labels: {{ merge dict .Values.serviceMonitor.labels (include "towline.labels" . | fromYaml) | toJson }}
spec:
  selector:
    matchLabels: {{- include "towline.selector" . | nindent 6 }}
  endpoints:
    - { port: admin, path: /metrics }
{{- end }}
