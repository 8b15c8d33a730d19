apiVersion: 1

providers:
  - name: connsim
    type: file
    options:
      path: /etc/grafana/dashboards
