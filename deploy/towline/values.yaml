image:
  repository: towline
  # By default the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
  pullSecrets: []

# More than one needs Redis.
replicas: 1
redis:
  # A Secret whose key `url` is the URL of Redis.
  existingSecret: ''

# The namespaces that have agents. They must exist. Each may reach the manager, and gets the CA in a ConfigMap.
agentNamespaces: [default]

tls:
  # A Secret with tls.crt and tls.key. By default the chart makes one, and keeps it across upgrades.
  existingSecret: ''
  # The CA of an existing Secret, in PEM, to be given to agents.
  ca: ''
  # More DNS names for the certificate that the chart makes.
  extraHosts: []

tokens:
  # A Secret with tokens.json. By default the chart makes one with an admin's token, and keeps that across upgrades.
  existingSecret: ''
  # Entries of a token file, to stand beside that token. They hold hashes, not secrets.
  extra: []
  # Let agents show their service account's token.
  review: true

# More flags for `towline manager`, such as dial rules.
extraArgs: []

service:
  type: ClusterIP
  port: 8081
  annotations: {}

networkPolicy:
  enabled: true
  # NetworkPolicy peers that may reach the manager, besides agentNamespaces.
  from: []
  # NetworkPolicy peers that may read /metrics.
  metricsFrom: []

serviceMonitor:
  enabled: false
  labels: {}

resources:
  requests: { cpu: 100m, memory: 128Mi }
  limits: { memory: 1Gi }

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
