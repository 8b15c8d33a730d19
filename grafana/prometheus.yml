global:
  # Keep this below connsim's --linger (20s), or a run's final counts are lost.
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - alerts.yml

scrape_configs:
  - job_name: connsim
    static_configs:
      # The service in compose.yaml. Beside a local connsim, use 127.0.0.1:19104.
      - targets: ["connsim:19104"]
