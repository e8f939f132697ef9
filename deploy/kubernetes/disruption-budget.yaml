apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: credit-worker
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: credit-worker}
