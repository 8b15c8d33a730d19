# docker compose -f grafana/compose.yaml up --build, then open http://127.0.0.1:3000
name: connsim

services:
  mariadb:
    image: mariadb:11.4
    # Its port is not published, so only these containers can use the password.
    environment:
      MARIADB_RANDOM_ROOT_PASSWORD: "1"
      MARIADB_DATABASE: demo
      MARIADB_USER: demo
      MARIADB_PASSWORD: demo

  connsim:
    build:
      context: ..
      dockerfile: grafana/Dockerfile
    command:
      - --host=mariadb
      - --user=demo
      - --database=demo
      - --wait-for-server
      - --minutes=0
      - --qpm_low=200
      - --qpm_high=1000
      - --server-stats
      - --listen=0.0.0.0:19104
    environment:
      MYSQL_PWD: demo
      # Taken from your shell. Off loopback, as in a container, all routes but /metrics and /healthz need it.
      CONNSIM_TOKEN:
    ports:
      - 127.0.0.1:19104:19104
    # Above --grace (30s) plus --linger (20s).
    stop_grace_period: 70s
    # So both are stopped after connsim, and Prometheus gets the final counts.
    depends_on: [mariadb, prometheus]

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./alerts.yml:/etc/prometheus/alerts.yml:ro
    ports:
      - 127.0.0.1:9090:9090

  grafana:
    image: grafana/grafana:10.4.19
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/connsim.json
    volumes:
      - ./provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./dashboards:/etc/grafana/dashboards:ro
    ports:
      - 127.0.0.1:3000:3000
    depends_on: [prometheus]
