# The simulator, or any plan that needs no USB. `make up` writes the tokens to .env and starts this.
name: chanbank

services:
  chanbank:
    image: chanbank
    build:
      context: ../..
      dockerfile: deploy/container/Dockerfile
      args:
        EXTRA_PACKAGES: ${EXTRA_PACKAGES:-}
    # It reaps what a decoder leaves behind.
    init: true
    environment:
      CHANBANK_PLAN: ${CHANBANK_PLAN:-sim}
      CHANBANK_TOKEN: ${CHANBANK_TOKEN:?run make up, or set it in deploy/compose/.env}
      CHANBANK_READ_TOKEN: ${CHANBANK_READ_TOKEN:?run make up, or set it in deploy/compose/.env}
      CHANBANK_SERVER__STATE_DIR: /var/lib/chanbank/state
      CHANBANK_RECORDINGS_DIR: /var/lib/chanbank/recordings
    ports:
      # The token does not guard the samples, so other machines get in only when BIND says so.
      - ${BIND:-127.0.0.1}:8400:8400
      - ${BIND:-127.0.0.1}:8401:8401
    volumes:
      - state:/var/lib/chanbank
      - ./plans:/plans:ro
    read_only: true
    # The decoders' working folders. Only what is in them takes memory.
    tmpfs: ["/tmp:mode=1777,size=${TMP_SIZE:-1g}"]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    # Recordings take up to 5 s to write their backlog, and are then synced.
    stop_grace_period: 20s
    logging:
      driver: json-file
      options: {max-size: 10m, max-file: "3"}

  prometheus:
    profiles: [monitoring]
    image: docker.io/prom/prometheus:v3.5.0
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    secrets: [read_token]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

  grafana:
    profiles: [monitoring]
    image: docker.io/grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run make up, or set it in deploy/compose/.env}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/chanbank.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/chanbank.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/chanbank.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/chanbank.json:ro
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped

secrets:
  read_token:
    # `make up` copies it here from .env.
    file: ./secrets/read_token

volumes:
  state:
  prometheus:
