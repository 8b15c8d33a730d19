# What to send, and where. The rates and the connections are those of the whole load, not of one pod.
apiVersion: v1
kind: ConfigMap
metadata:
  name: connsim-options
data:
  simulator.cnf: |
    [connsim]
    host = mariadb
    port = 3306
    user = app
    database = test

    minutes = 10
    qpm_low = 6000
    qpm_high = 30000
    connections = 30
    # Without a common start, each pod starts its clock when its own pool is open.
    # start-at = 2030-01-31T14:00:00Z

    # The probes and Prometheus come from outside the pod.
    listen = 0.0.0.0:19104
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: connsim-sql
data:
  read.sql: |
    -- connsim: weight 9
    SELECT NOW();
  slow.sql: |
    SELECT SLEEP(0.01);
