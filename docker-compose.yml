# The API refuses to start until LOGSS_API_KEYS is set: see docs/operations.md.
name: logss

x-logss: &logss
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 40s
  depends_on:
    redis:
      condition: service_healthy
  volumes:
    - type: bind
      source: ${SSL_CERT_FILE:-/dev/null}
      target: /etc/logss/authorities.pem
      read_only: true

# A name with no value is passed on from the shell or from .env, if it is set there.
x-environment: &environment
  LOGSS_REDIS_URL: redis://redis:6379/0
  LOGSS_BLOB_URL:
  AWS_ACCESS_KEY_ID:
  AWS_SECRET_ACCESS_KEY:
  AWS_SESSION_TOKEN:
  AWS_REGION:
  AWS_ENDPOINT_URL:
  SSL_CERT_FILE: ${SSL_CERT_FILE:+/etc/logss/authorities.pem}
  LOGSS_MAX_STORED_BYTES: ${LOGSS_MAX_STORED_BYTES:-8GiB}
  LOGSS_MAX_UPLOAD_BYTES:
  LOGSS_MAX_UNPACKED_BYTES:
  LOGSS_MAX_CELLS:
  LOGSS_MAX_ROWS:
  LOGSS_MAX_COLUMNS:
  LOGSS_MAX_ITERATIONS:
  LOGSS_MAX_QUEUE:
  LOGSS_MAX_JOB_BYTES:
  LOGSS_PART_CELLS:
  LOGSS_MAX_BATCH_CELLS:
  LOGSS_HISTORY_WEEKS:
  LOGSS_JOB_TIMEOUT:
  LOGSS_THREADS:
  LOGSS_LOG_LEVEL:

services:
  api:
    <<: *logss
    command: [serve, --workers, "0"]
    environment:
      <<: *environment
      LOGSS_READ_KEYS: ${LOGSS_READ_KEYS:-},${LOGSS_READ_KEY:-}
      LOGSS_API_KEYS:
      LOGSS_API_KEY:
      LOGSS_ALLOW_NO_KEY:
      LOGSS_ALLOWED_HOSTS:
      LOGSS_CORS_ORIGINS:
      LOGSS_ROOT_PATH:
      LOGSS_PUBLIC_URL:
      LOGSS_WEBHOOK_HOSTS:
      LOGSS_MAP_TILES:
      LOGSS_MAP_CREDIT:
      LOGSS_RESULT_TTL:
      LOGSS_DRAIN_SECONDS:
      LOGSS_DEMO:
      LOGSS_LIVE:
    ports:
      - ${LOGSS_PUBLISH:-127.0.0.1:8000}:8000
    networks: [default, store]

  worker:
    <<: *logss
    command: [worker]
    stop_signal: SIGINT # It hands its job back; on SIGTERM it would solve on until it is killed.
    environment: *environment
    deploy:
      replicas: 2
    healthcheck:
      disable: true # The image's check is for the API; /readyz counts the workers.
    networks: [store]

  redis:
    image: redis:7.4-alpine
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory
      - ${REDIS_MAXMEMORY:-11gb}
      - --maxmemory-policy
      - noeviction
    restart: unless-stopped
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 2s
      start_period: 5m
    volumes:
      - redis:/data
    networks: [store]

  # For LOGSS_BLOB_URL=s3://logss/arrays?endpoint_override=http://s3:8333. It makes the bucket itself.
  # It does not sync its writes, so a power cut can lose the newest files.
  s3:
    profiles: [s3]
    image: chrislusf/seaweedfs:4.48
    command:
      - server
      - -s3
      - -dir=/data
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -s3.ip.bind=0.0.0.0
      - -master.telemetry=false
      - -master.volumeSizeLimitMB=1024
      - -volume.max=0
    restart: unless-stopped
    environment:
      AWS_ACCESS_KEY_ID:
      AWS_SECRET_ACCESS_KEY:
    volumes:
      - s3:/data
    networks: [store]

  grafana:
    profiles: [grafana]
    image: grafana/grafana:12.2.0
    restart: unless-stopped
    depends_on: [api]
    environment:
      GF_PLUGINS_PREINSTALL_SYNC: yesoreyeram-infinity-datasource
      LOGSS_URL: http://api:8000
      LOGSS_READ_KEY: ${LOGSS_READ_KEY:-}
    ports:
      - 127.0.0.1:3000:3000
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/var/lib/grafana/dashboards:ro
      - grafana:/var/lib/grafana

networks:
  store:
    internal: true

volumes:
  redis:
  s3:
  grafana:
