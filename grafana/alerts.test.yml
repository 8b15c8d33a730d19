# promtool test rules grafana/alerts.test.yml
# In each test the job `bad` must fire, and the job `good` must not.
rule_files: [alerts.yml]
evaluation_interval: 15s

tests:
  - name: an outage fires once for all instances, and a blip does not
    interval: 15s
    input_series:
      - { series: 'connsim_database_up{job="bad", instance="a"}', values: 1 0 0 0 0 1 }
      - { series: 'connsim_database_up{job="bad", instance="b"}', values: 1 0 0 0 0 1 }
      - { series: 'connsim_database_up{job="good", instance="a"}', values: 1 1 1 0 0 1 }
    alert_rule_test:
      - alertname: ConnsimDatabaseDown
        eval_time: 1m
        exp_alerts:
          - exp_labels: { job: bad, severity: critical }
            exp_annotations: { summary: The database has stopped doing its work. }
      - { alertname: ConnsimDatabaseDown, eval_time: 75s, exp_alerts: [] }

  - name: an outage shows at once, also between two scrapes, and is not laid on the pool
    interval: 15s
    input_series:
      - { series: 'connsim_database_up{job="bad"}', values: 1 0x20 }
      - { series: 'connsim_pool_pending_requests{job="bad"}', values: 500x20 }
      - { series: 'connsim_pool_max_connections{job="bad"}', values: 10x20 }
      - { series: 'connsim_database_up{job="brief"}', values: 1x20 }
      - { series: 'connsim_outage_seconds_total{job="brief"}', values: 0 3x20 }
      - { series: 'connsim_database_up{job="good"}', values: 1x20 }
      - { series: 'connsim_outage_seconds_total{job="good"}', values: 3x20 }
    alert_rule_test:
      - alertname: ConnsimOutage
        eval_time: 15s
        exp_alerts:
          - exp_labels: { job: bad, severity: warning }
            exp_annotations: { summary: "There is an outage, or there was one in the last minute." }
          - exp_labels: { job: brief, severity: warning }
            exp_annotations: { summary: "There is an outage, or there was one in the last minute." }
      - { alertname: ConnsimPoolExhausted, eval_time: 4m, exp_alerts: [] }

  - name: errors count as achieved, and a pause is not falling behind
    interval: 15s
    input_series:
      - { series: 'connsim_scripts_scheduled_total{job="bad"}', values: 0+100x20 }
      - { series: 'connsim_scripts_total{job="bad", outcome="ok"}', values: 0+80x20 }
      - { series: 'connsim_scripts_total{job="bad", outcome="dropped"}', values: 0+20x20 }
      - { series: 'connsim_scripts_scheduled_total{job="good"}', values: 0+100x20 }
      - { series: 'connsim_scripts_total{job="good", outcome="ok"}', values: 0+50x20 }
      - { series: 'connsim_scripts_total{job="good", outcome="error"}', values: 0+50x20 }
      - { series: 'connsim_scripts_total{job="good", outcome="dropped"}', values: 0+0x20 }
      - { series: 'connsim_scripts_scheduled_total{job="paused"}', values: 70+0x20 }
      - { series: 'connsim_scripts_total{job="paused", outcome="ok"}', values: 70+0x20 }
    alert_rule_test:
      - { alertname: ConnsimFallingBehind, eval_time: 1m, exp_alerts: [] }
      - alertname: ConnsimFallingBehind
        eval_time: 4m
        exp_alerts:
          - exp_labels: { job: bad, severity: warning }
            exp_annotations: { summary: Only 80% of the scripts that come due are run. }
      - alertname: ConnsimScriptsDropped
        eval_time: 1m
        exp_alerts:
          - exp_labels: { job: bad, severity: warning }
            exp_annotations: { summary: Scripts are dropped without ever getting a connection. }

  - name: the failing share is that of all instances together
    interval: 15s
    input_series:
      - { series: 'connsim_scripts_total{job="bad", instance="a", outcome="ok"}', values: 0+90x20 }
      - { series: 'connsim_scripts_total{job="bad", instance="a", outcome="error"}', values: 0+5x20 }
      - { series: 'connsim_scripts_total{job="bad", instance="b", outcome="timeout"}', values: 0+5x20 }
      - { series: 'connsim_scripts_total{job="good", instance="a", outcome="ok"}', values: 0+1000x20 }
      - { series: 'connsim_scripts_total{job="good", instance="b", outcome="error"}', values: 0+5x20 }
    alert_rule_test:
      - alertname: ConnsimScriptsFailing
        eval_time: 4m
        exp_alerts:
          - exp_labels: { job: bad, severity: warning }
            exp_annotations: { summary: 10% of the scripts fail or time out. }

  - name: a long queue and a busy thread name their instance
    interval: 15s
    input_series:
      - { series: 'connsim_pool_pending_requests{job="bad", instance="a"}', values: 50+0x20 }
      - { series: 'connsim_pool_max_connections{job="bad", instance="a"}', values: 10+0x20 }
      - { series: 'connsim_working_seconds_total{job="bad", instance="a"}', values: 0+15x20 }
      - { series: 'connsim_pool_pending_requests{job="good", instance="a"}', values: 3+0x20 }
      - { series: 'connsim_pool_max_connections{job="good", instance="a"}', values: 10+0x20 }
      - { series: 'connsim_working_seconds_total{job="good", instance="a"}', values: 0+10x20 }
    alert_rule_test:
      - alertname: ConnsimPoolExhausted
        eval_time: 4m
        exp_alerts:
          - exp_labels: { job: bad, instance: a, severity: warning }
            exp_annotations: { summary: 50 scripts wait for a connection. }
      - alertname: ConnsimOverloaded
        eval_time: 4m
        exp_alerts:
          - exp_labels: { job: bad, instance: a, severity: warning }
            exp_annotations: { summary: "connsim itself is the limit, so its figures understate the database." }
