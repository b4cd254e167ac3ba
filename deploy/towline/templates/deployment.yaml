{{- if and (gt (int .Values.replicas) 1) (not .Values.redis.existingSecret) }}
{{- fail "more than one replica needs Redis; set redis.existingSecret, or replicas=1" }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "towline.metadata" (list . "") | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  strategy:
    {{- /* Without Redis, an old and a new manager would each know half of the peers. */}}
    type: {{ empty .Values.redis.existingSecret | ternary "Recreate" "RollingUpdate" }}
  selector:
    matchLabels: {{- include "towline.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "towline.labels" . | nindent 8 }}
      annotations: {{ toJson .Values.podAnnotations }}
    spec:
      serviceAccountName: {{ quote .Release.Name }}
      automountServiceAccountToken: {{ .Values.tokens.review }}
      enableServiceLinks: false
      imagePullSecrets: {{ toJson .Values.image.pullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      affinity: {{ toJson .Values.affinity }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "towline.selector" . | nindent 14 }}
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: manager
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - manager
            - --listen=:8081
            - --admin=:9090
            - --tls-cert=/etc/towline/tls/tls.crt
            - --tls-key=/etc/towline/tls/tls.key
            - --tokens=/etc/towline/tokens/tokens.json
            {{- if .Values.tokens.review }}
            - --token-review
            {{- end }}
            {{- range .Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          {{- with .Values.redis.existingSecret }}
          env:
            - name: TOWLINE_REDIS
              valueFrom:
                secretKeyRef: { name: {{ quote . }}, key: url }
          {{- end }}
          ports:
            - { name: towline, containerPort: 8081 }
            - { name: admin, containerPort: 9090 }
          startupProbe:
            httpGet: { path: /healthz, port: admin }
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: /healthz, port: admin }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 5
            timeoutSeconds: 5
          resources: {{ toJson .Values.resources }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tls, mountPath: /etc/towline/tls, readOnly: true }
            - { name: tokens, mountPath: /etc/towline/tokens, readOnly: true }
      volumes:
        - name: tls
          secret:
            secretName: {{ .Values.tls.existingSecret | default (print .Release.Name "-tls") | quote }}
        - name: tokens
          secret:
            secretName: {{ .Values.tokens.existingSecret | default (print .Release.Name "-tokens") | quote }}
            items: [{ key: tokens.json, path: tokens.json }]
