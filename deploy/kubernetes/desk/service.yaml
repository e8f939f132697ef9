# Point your Ingress, with TLS, at this. It must pass the Host header on, and should not pass /metrics.
apiVersion: v1
kind: Service
metadata:
  name: credit-desk
  labels: {app.kubernetes.io/name: credit-desk}
spec:
  selector: {app.kubernetes.io/name: credit-desk}
  ports:
    - {name: http, port: 8080, targetPort: http}
