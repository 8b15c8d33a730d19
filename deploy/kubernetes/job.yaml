# One load, sent by three pods. It needs Kubernetes 1.29 and the Secret `connsim`: see docs/shards.md.
apiVersion: batch/v1
kind: Job
metadata:
  name: connsim
spec:
  completionMode: Indexed
  # These two and CONNSIM_SHARDS must be equal.
  completions: 3
  parallelism: 3
  # A shard that fails leaves the others running. Allow restarts only with start-at, or one would repeat the whole run.
  backoffLimitPerIndex: 0
  template:
    metadata:
      labels:
        app.kubernetes.io/name: connsim
        app.kubernetes.io/component: shard
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "19104"
        prometheus.io/path: /metrics
    spec:
      restartPolicy: Never
      subdomain: connsim
      # Above --grace plus --linger, so that the record is closed and scraped before SIGKILL.
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        # Most shared volumes, such as NFS, ignore this: there the storage must let user 1000 write.
        fsGroup: 1000
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: connsim
          # Build it from grafana/Dockerfile, and push it where the cluster can pull it.
          image: registry.example/connsim:0.1.0
          workingDir: /connsim
          command: [connsim]
          args:
            - --defaults-file=options/simulator.cnf
            - --sql-dir=sql
            # Root owns the top of an emptyDir, and connsim trusts only a run directory of its own.
            - --run-dir=run/connsim
            - --shard=auto
            # {run} keeps a restarted shard's record apart from its first.
            - --out=records/$(CONNSIM_JOB_ID)/shard-{shard}-{run}.jsonl
            - --grace=30s
            - --linger=20s
          env:
            # Kubernetes sets JOB_COMPLETION_INDEX, but tells a pod nothing of how many there are.
            - name: CONNSIM_SHARDS
              value: "3"
            # The common seed, unless the options give one.
            - name: CONNSIM_JOB_ID
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['batch.kubernetes.io/controller-uid']
            - name: MYSQL_PWD
              valueFrom:
                secretKeyRef: { name: connsim, key: password }
            - name: CONNSIM_TOKEN
              valueFrom:
                secretKeyRef: { name: connsim, key: token }
          ports:
            - { name: http, containerPort: 19104 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          # Patient, since a pod that is merely busy should not lose its share of the load.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
            failureThreshold: 6
          # No CPU limit: throttling would show as the database's latency.
          resources:
            requests: { cpu: "1", memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: options, mountPath: /connsim/options, readOnly: true }
            - { name: sql, mountPath: /connsim/sql, readOnly: true }
            - { name: run, mountPath: /connsim/run }
            - { name: records, mountPath: /connsim/records }
      volumes:
        - name: options
          configMap: { name: connsim-options }
        - name: sql
          configMap: { name: connsim-sql }
        - name: run
          emptyDir: {}
        - name: records
          persistentVolumeClaim: { claimName: connsim-records }
---
# Names the shards connsim-0.connsim, connsim-1.connsim and so on.
apiVersion: v1
kind: Service
metadata:
  name: connsim
spec:
  clusterIP: None
  # A shard that is draining should still be found.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: connsim
    app.kubernetes.io/component: shard
  ports:
    - { name: http, port: 19104, targetPort: http }
