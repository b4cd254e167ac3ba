apiVersion: v1
kind: Service
metadata: {{- include "towline.metadata" (list . "") | nindent 2 }}
  annotations: {{ toJson .Values.service.annotations }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "towline.selector" . | nindent 4 }}
  ports:
    - { name: towline, port: {{ .Values.service.port }}, targetPort: towline }
