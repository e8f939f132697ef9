# For Prometheus: one address for each pod, ready or not, since a waiting worker's metrics say what it waits for.
apiVersion: v1
kind: Service
metadata:
  name: credit-worker
  labels: {app.kubernetes.io/name: credit-worker}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: credit-worker}
  ports:
    - {name: http, port: 8000, targetPort: http}
