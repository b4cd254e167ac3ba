{{- /* With one replica, a budget could only block every drain of its node, or do nothing. */}}
{{- if gt (int .Values.replicas) 1 }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "towline.metadata" (list . "") | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "towline.selector" . | nindent 6 }}
{{- end }}
