apiVersion: batch/v1
kind: Job
metadata:
  name: credit-worker-init
spec:
  # A Job cannot be changed, so it removes itself before the next release is applied.
  ttlSecondsAfterFinished: 600
  template:
    spec:
      restartPolicy: Never
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: init
          image: credit-worker:0.3.0
          args: [init, --no-policies, --partitions, "6", --by, credit-worker-init]
          envFrom:
            - configMapRef: {name: credit-worker}
            - secretRef: {name: credit-worker}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 250m, memory: 250Mi}
            limits: {memory: 250Mi}
