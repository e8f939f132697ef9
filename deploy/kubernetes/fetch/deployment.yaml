apiVersion: apps/v1
kind: Deployment
metadata:
  name: credit-fetch
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: credit-fetch}
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  minReadySeconds: 10
  template:
    metadata:
      labels: {app.kubernetes.io/name: credit-fetch}
    spec:
      # CREDIT_DRAIN_SECONDS, and time to publish the last results and leave the consumer groups.
      terminationGracePeriodSeconds: 60
      enableServiceLinks: false # the Service would add CREDIT_FETCH_* variables to the environment
      serviceAccountName: credit-fetch
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      volumes:
        - {name: secrets, secret: {secretName: credit-fetch}}
        # Not optional: without its connector, every request for a source is answered with `failed`.
        - {name: connectors, configMap: {name: credit-connectors}}
        - {name: scratch, emptyDir: {sizeLimit: 16Mi}}
        - {name: signers, configMap: {name: credit-signers, optional: true}}
      containers:
        - name: fetch
          image: credit-worker:0.3.0
          args: [fetch]
          envFrom:
            - configMapRef: {name: credit-worker}
            - configMapRef: {name: credit-fetch}
          volumeMounts:
            - {name: secrets, mountPath: /run/secrets/fetch, readOnly: true}
            - {name: connectors, mountPath: /etc/credit-connectors, readOnly: true}
            - {name: scratch, mountPath: /tmp}
            - {name: signers, mountPath: /etc/credit-signers, readOnly: true}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 500m, memory: 300Mi}
            limits: {memory: 768Mi} # a pod that is killed leaves the fate of its calls unknown
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
