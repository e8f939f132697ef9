# A trial on one machine: one broker, no passwords, and sample base rates that are not market data.
name: credit-worker

x-credit-worker: &credit-worker
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    CREDIT_KAFKA_BOOTSTRAP: kafka:19092
    CREDIT_REDIS_URL: redis://redis:6379/0
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_LISTENERS: CONTAINERS://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: CONTAINERS://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: CONTAINERS:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 15s
      start_period: 60s

  redis:
    image: redis:7.4-alpine
    # An evicted pin would let a repeat get another answer.
    command: [redis-server, --maxmemory-policy, noeviction, --appendonly, "yes"]
    ports: ["127.0.0.1:6379:6379"]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 5s

  init:
    <<: *credit-worker
    command: [init, --sample-rates, --by, compose]
    healthcheck: {disable: true}
    depends_on:
      kafka: {condition: service_healthy}
      redis: {condition: service_healthy}

  worker:
    <<: *credit-worker
    restart: on-failure
    stop_grace_period: 45s
    depends_on:
      init: {condition: service_completed_successfully}

  # `docker compose --profile fetch up`. CONNECTORS and CONNECTOR_SECRETS name your folders.
  # Without them, the only source is `history`.
  fetch:
    <<: *credit-worker
    profiles: [fetch]
    command: [fetch]
    environment:
      CREDIT_KAFKA_BOOTSTRAP: kafka:19092
      CREDIT_REDIS_URL: redis://redis:6379/0
      CREDIT_CONNECTORS_DIR: /etc/credit-connectors
      CREDIT_DRAIN_SECONDS: "40" # above the longest `timeout_seconds` of a connector
    volumes:
      - ${CONNECTORS:-empty}:/etc/credit-connectors:ro
      - ${CONNECTOR_SECRETS:-empty}:/run/secrets/fetch:ro
    restart: on-failure
    stop_grace_period: 60s
    depends_on:
      init: {condition: service_completed_successfully}

  postgres:
    image: postgres:17-alpine
    profiles: [desk]
    environment: {POSTGRES_USER: desk, POSTGRES_HOST_AUTH_METHOD: trust}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, desk]
      interval: 5s

  # It needs a login provider: `docker compose --profile desk up`, with the three OIDC variables in your environment.
  desk:
    <<: *credit-worker
    profiles: [desk]
    build: {context: .., dockerfile: deploy/Dockerfile, args: {EXTRAS: desk}}
    command: [desk]
    environment:
      CREDIT_KAFKA_BOOTSTRAP: kafka:19092
      CREDIT_HTTP_PORT: "8080" # for the image's health check
      CREDIT_DESK_HOST: 0.0.0.0
      CREDIT_DESK_URL: http://127.0.0.1:8080
      CREDIT_DESK_DATABASE_URL: postgresql://desk@postgres/desk
      CREDIT_DESK_OIDC_ISSUER: ${CREDIT_DESK_OIDC_ISSUER:-}
      CREDIT_DESK_OIDC_CLIENT_ID: ${CREDIT_DESK_OIDC_CLIENT_ID:-}
      CREDIT_DESK_OIDC_CLIENT_SECRET: ${CREDIT_DESK_OIDC_CLIENT_SECRET:-}
    ports: ["127.0.0.1:8080:8080"]
    restart: on-failure
    depends_on:
      init: {condition: service_completed_successfully}
      postgres: {condition: service_healthy}

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.1.1
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/credit-worker.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/credit-worker.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/credit-worker.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/credit-worker.json:ro

volumes:
  empty:
  kafka:
  redis:
  postgres:
  prometheus:
