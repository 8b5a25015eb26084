# Hopgrid with the demo graph, Prometheus and Grafana: docker compose -f docker/compose.yaml up
# docs/deployment.md lists the settings. The file keeps to what docker-compose 1.29 also reads.

services:
  hopgrid:
    image: ${HOPGRID_IMAGE:-hopgrid:0.1.0}
    build:
      context: ..
      dockerfile: docker/Dockerfile
      # With no value here, each comes from the environment, or else from the Dockerfile.
      args:
        - RUST_IMAGE
        - BASE_IMAGE
    environment:
      HOPGRID_DEMO: ${HOPGRID_DEMO:-true}
      HOPGRID_LOAD: ${HOPGRID_LOAD:-}
      # With no value here, it is passed on only if it is set.
      HOPGRID_OPTIMIZER_CPU:
    # So that HOPGRID_LOAD names files as they are named in docker/import.
    working_dir: /import
    volumes:
      - hopgrid-data:/data
      - ./import:/import:ro
    ports:
      - 127.0.0.1:${HOPGRID_PORT:-7878}:7878
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    stop_grace_period: 30s
    restart: unless-stopped

  prometheus:
    image: ${PROMETHEUS_IMAGE:-prom/prometheus:v3.5.0}
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
    volumes:
      - prometheus-data:/prometheus
      - ./prometheus:/etc/prometheus:ro
    ports:
      - 127.0.0.1:${PROMETHEUS_PORT:-9090}:9090
    restart: unless-stopped

  # Everything in Grafana is provisioned from files, so it needs no volume and no account.
  grafana:
    image: ${GRAFANA_IMAGE:-grafana/grafana:12.1.1}
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/hopgrid.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/hopgrid.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/hopgrid.yml:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports:
      - 127.0.0.1:${GRAFANA_PORT:-3000}:3000
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  hopgrid-data:
  prometheus-data:
