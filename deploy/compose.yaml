# A demonstration on one machine, fed with simulated ticks. Every port is on loopback.
#   ACDSTREAM_TOKEN=choose-one docker compose -f deploy/compose.yaml up --build
name: acdstream

x-acdstream: &acdstream
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment:
    ACDSTREAM_BROKERS: kafka:9092
    ACDSTREAM_TOPIC: ticks
    ACDSTREAM_CALENDAR: XNYS
    # Without a token the live page is off; metrics and alerts still work.
    ACDSTREAM_TOKEN: ${ACDSTREAM_TOKEN:-}
  depends_on:
    topic:
      condition: service_completed_successfully

services:
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes:
      - kafka:/var/lib/kafka/data
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:9092", --list]
      interval: 10s
      timeout: 20s
      retries: 12
    restart: unless-stopped

  topic:
    image: apache/kafka:4.1.1
    entrypoint: [/opt/kafka/bin/kafka-topics.sh]
    command: [--bootstrap-server, "kafka:9092", --create, --if-not-exists, --topic, ticks, --partitions, "4"]
    depends_on:
      kafka:
        condition: service_healthy

  acdstream:
    <<: *acdstream
    command: [run, --alertmanager, "http://alertmanager:9093"]
    ports: ["127.0.0.1:9810:9810"]
    volumes:
      - acdstream:/data
    stop_grace_period: 45s
    restart: unless-stopped

  # A trading day takes 39 seconds. Sent a second time, the ticks are counted as late.
  feeder:
    <<: *acdstream
    command: [publish, /opt/replay_data/ticks.csv.gz, --speed, "600", --longest-wait, "2"]
    healthcheck:
      disable: true

  prometheus:
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
    restart: unless-stopped

  alertmanager:
    image: prom/alertmanager:v0.28.1
    command: [--config.file=/etc/alertmanager/alertmanager.yml, --storage.path=/alertmanager, --cluster.listen-address=]
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./alertmanager:/etc/alertmanager:ro
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.1
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/acdstream.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    restart: unless-stopped

volumes:
  kafka:
  acdstream:
