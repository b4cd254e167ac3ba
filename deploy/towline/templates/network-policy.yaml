{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "towline.metadata" (list . "") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "towline.selector" . | nindent 6 }}
  {{- /* Egress stays open: the manager dials for clients, under its own dial rules. */}}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 8081 }]
      from:
        - podSelector:
            matchLabels: {{- include "towline.selector" . | nindent 14 }}
        {{- range uniq .Values.agentNamespaces }}
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: {{ quote . }} }
        {{- end }}
        {{- range .Values.networkPolicy.from }}
        - {{ toJson . }}
        {{- end }}
    {{- with .Values.networkPolicy.metricsFrom }}
    - ports: [{ port: 9090 }]
      from: {{ toJson . }}
    {{- end }}
{{- end }}
