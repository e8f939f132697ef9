apiVersion: v1
kind: ConfigMap
metadata:
  name: credit-fetch
data:
  CREDIT_CONNECTORS_DIR: /etc/credit-connectors
  # Above the longest `timeout_seconds` of a connector, so that a stop lets every paid call end.
  CREDIT_DRAIN_SECONDS: "40"
  CREDIT_KAFKA_SASL_USERNAME: credit-fetch
  CREDIT_KAFKA_SASL_PASSWORD_FILE: /run/secrets/fetch/kafka-password
  CREDIT_REDIS_PASSWORD_FILE: /run/secrets/fetch/redis-password
