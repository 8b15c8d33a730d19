# No rule fires on a missing target, because runs are meant to end.
groups:
  - name: connsim
    rules:
      - alert: ConnsimDatabaseDown
        expr: min by (job) (connsim_database_up) == 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: The database has stopped doing its work.

      # The counter shows even an outage that began and ended between two scrapes.
      - alert: ConnsimOutage
        expr: min by (job) (connsim_database_up) == 0 or max by (job) (increase(connsim_outage_seconds_total[1m])) > 0
        labels: { severity: warning }
        annotations:
          summary: There is an outage, or there was one in the last minute.

      - alert: ConnsimFallingBehind
        expr: >
          sum by (job) (rate(connsim_scripts_total{outcome=~"ok|error"}[1m]))
          / sum by (job) (rate(connsim_scripts_scheduled_total[1m])) < 0.95
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: Only {{ $value | humanizePercentage }} of the scripts that come due are run.

      - alert: ConnsimScriptsFailing
        expr: >
          sum by (job) (rate(connsim_scripts_total{outcome=~"error|timeout"}[1m]))
          / sum by (job) (rate(connsim_scripts_total[1m])) > 0.01
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the scripts fail or time out."

      - alert: ConnsimScriptsDropped
        expr: sum by (job) (rate(connsim_scripts_total{outcome="dropped"}[1m])) > 0
        labels: { severity: warning }
        annotations:
          summary: Scripts are dropped without ever getting a connection.

      - alert: ConnsimPoolExhausted
        expr: connsim_pool_pending_requests > connsim_pool_max_connections unless connsim_database_up == 0
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} scripts wait for a connection."

      - alert: ConnsimOverloaded
        expr: rate(connsim_working_seconds_total[1m]) > 0.9
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: connsim itself is the limit, so its figures understate the database.
