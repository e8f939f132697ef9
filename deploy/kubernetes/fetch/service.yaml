# For Prometheus: one address for each pod, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: credit-fetch
  labels: {app.kubernetes.io/name: credit-fetch}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: credit-fetch}
  ports:
    - {name: http, port: 8000, targetPort: http}
