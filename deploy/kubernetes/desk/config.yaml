apiVersion: v1
kind: ConfigMap
metadata:
  name: credit-desk
data:
  CREDIT_DESK_HOST: 0.0.0.0
  CREDIT_DESK_URL: https://desk.example.com
  CREDIT_DESK_OIDC_ISSUER: https://login.example.com
  CREDIT_DESK_OIDC_CLIENT_ID: credit-desk
  CREDIT_DESK_OIDC_CLIENT_SECRET_FILE: /run/secrets/desk/client-secret
  CREDIT_DESK_DATABASE_URL_FILE: /run/secrets/desk/database-url
  CREDIT_KAFKA_SASL_USERNAME: credit-desk
  CREDIT_KAFKA_SASL_PASSWORD_FILE: /run/secrets/desk/kafka-password
