groups:
  - name: hopgrid
    rules:
      - alert: HopgridDown
        expr: up{job="hopgrid"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The server does not answer scrapes. See whether it runs, and read its log.

      - alert: HopgridStoreHalted
        expr: hopgrid_store_halted == 1
        labels: {severity: critical}
        annotations:
          summary: A sync failed, so the store takes no writes. Check the disk, then restart.

      - alert: HopgridStoreDamaged
        expr: hopgrid_store_damaged == 1
        labels: {severity: critical}
        annotations:
          summary: A file fails its checksum, so the store answers nothing. Restore a backup.

      - alert: HopgridDatasetUnhealthy
        expr: hopgrid_dataset_healthy == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A dataset is damaged, takes no writes or is cut off from its cluster. See the log.

      - alert: HopgridOptimizerStalled
        expr: |
          sum without (phase) (hopgrid_optimizer_phase{phase!~"idle|paused"}) > 0
          and sum without (method) (increase(hopgrid_optimizer_steps_total[10m])) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The optimizer is in a method but has made no step. Answers are not affected.

      - alert: HopgridRatioWorsening
        expr: |
          hopgrid_layout_cost_ratio > 1.25 * min_over_time((hopgrid_layout_cost_ratio > 0)[6h:1m])
          and delta(hopgrid_layout_cost_ratio[15m]) >= 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The ratio is a quarter above its recent best and not falling. Is the optimizer paused?

      - alert: HopgridErrors
        expr: |
          sum without (route, method, status) (rate(hopgrid_http_requests_total{status=~"5..",route!="/ready"}[5m]))
          > 0.05 * sum without (route, method, status)
            (rate(hopgrid_http_requests_total{route!~"/metrics|/health|/ready"}[5m]))
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over 5% of requests end in a 5xx status. See the log and /queries.

      - alert: HopgridQueueFull
        expr: |
          hopgrid_admission_queued > 0.9 * hopgrid_admission_queue_capacity
          or rate(hopgrid_limit_exceeded_total{limit=~"max-queued|queue-timeout"}[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Requests are being turned away, or soon will be. Look for slow ones in /queries.

      - alert: HopgridDiskLow
        expr: hopgrid_disk_available_bytes < 2 * hopgrid_generation_bytes + 1024^3
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: There may be no room to write the next generation beside this one.

      - alert: HopgridDiskFilling
        expr: predict_linear(hopgrid_disk_available_bytes[1h], 4 * 3600) < 0
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: At this rate the disk is full within four hours.

      - alert: HopgridCompactionFailing
        expr: increase(hopgrid_compaction_failures_total[30m]) > 2
        labels: {severity: warning}
        annotations:
          summary: Merges or compactions keep failing, so changes pile up. The log has the cause.

  # Only a server that runs with --nats has these metrics.
  - name: hopgrid-cluster
    rules:
      - alert: HopgridClusterDisconnected
        expr: hopgrid_cluster_connected == 0 unless hopgrid_cluster_nats_full == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The node cannot reach the shared log. See docs/cluster.md.

      - alert: HopgridClusterNatsFull
        expr: hopgrid_cluster_nats_full == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: NATS has no room left, so writes are refused. Raise its limit or give it more disk.

      # The next snapshot needs room for one more copy of the store.
      - alert: HopgridClusterNatsLow
        expr: hopgrid_cluster_nats_bytes + hopgrid_generation_bytes > 0.8 * hopgrid_cluster_nats_limit_bytes
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: NATS is near its storage limit. Raise it before writes are refused.

      - alert: HopgridClusterStopped
        expr: hopgrid_cluster_stopped == 1
        labels: {severity: critical}
        annotations:
          summary: The node has stopped following the log, and needs an operator. See docs/cluster.md.

      - alert: HopgridClusterLagging
        expr: hopgrid_cluster_lag_seconds > 30 and hopgrid_cluster_connected == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: The node serves data that is over 30 seconds old.

      - alert: HopgridClusterSnapshotsFailing
        expr: increase(hopgrid_cluster_snapshot_failures_total[1h]) > 2
        labels: {severity: warning}
        annotations:
          summary: Shared snapshots keep failing. The node's log has the cause.
