# The shop
apiVersion: v1
kind: ConfigMap
metadata: { name: orders }
data:
  mode: 'fast' # odd spacing
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: orders # the workload
spec:
  selector:
    matchLabels: &labels
      app: orders
  template:
    metadata:
      labels: *labels
    spec:
      containers:
        # The app
        - name: app
          image: orders:1.10
          ports:
            - name: http # for the Service
              containerPort: 8080
            - containerPort: 7000
            - containerPort: 5353
              protocol: UDP
          envFrom:
            - configMapRef:
                name: orders
          env:
            - name: DEBUG
              value: 'yes'
            - name: NODE_OPTIONS
              value: --require ./trace.js
            - name: CORES
              valueFrom:
                resourceFieldRef:
                  resource: limits.cpu
          readinessProbe:
            httpGet:
              path: /ready
              port: http
          livenessProbe:
            tcpSocket:
              port: 7000
          volumeMounts:
            - name: settings
              mountPath: /etc/orders
      volumes:
        - name: settings
          configMap:
            name: orders
            defaultMode: 0644
