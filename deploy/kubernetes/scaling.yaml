apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: credit-worker
spec:
  scaleTargetRef: {name: credit-worker}
  minReplicaCount: 2
  maxReplicaCount: 6 # one worker for each partition
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        # Every change of size pauses the group for a rebalance.
        scaleUp: {stabilizationWindowSeconds: 30}
        scaleDown: {stabilizationWindowSeconds: 600}
  triggers:
    - type: kafka
      authenticationRef: {name: credit-worker}
      metadata:
        bootstrapServersFromEnv: CREDIT_KAFKA_BOOTSTRAP
        consumerGroupFromEnv: CREDIT_KAFKA_GROUP
        topicFromEnv: CREDIT_TOPIC_APPLICATIONS
        lagThreshold: "2000" # for each worker
        offsetResetPolicy: earliest
        version: 2.1.0 # of the protocol; KEDA's default is older than Kafka 4 supports
        tls: enable
        sasl: scram_sha512
    # Add this once a policy has sources. A trigger fails if its topic is missing or hidden, and no pod is then removed.
    # - type: kafka
    #   authenticationRef: {name: credit-worker}
    #   metadata:
    #     bootstrapServersFromEnv: CREDIT_KAFKA_BOOTSTRAP
    #     consumerGroupFromEnv: CREDIT_KAFKA_GROUP
    #     topic: credit.data.results
    #     lagThreshold: "2000"
    #     offsetResetPolicy: earliest
    #     version: 2.1.0
    #     tls: enable
    #     sasl: scram_sha512
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: credit-worker
spec:
  secretTargetRef:
    - {parameter: username, name: credit-worker, key: CREDIT_KAFKA_SASL_USERNAME}
    - {parameter: password, name: credit-worker, key: CREDIT_KAFKA_SASL_PASSWORD}
