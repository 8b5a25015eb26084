# promtool test rules docker/prometheus/alerts.test.yml
# In each test the alert must fire for the instance `ill`, and for no other. A sample is a minute.
rule_files: [alerts.yml]

tests:
  - name: one missed scrape is no outage
    interval: 1m
    input_series:
      - series: up{job="hopgrid",instance="ill"}
        values: 1 1 0x10
      - series: up{job="hopgrid",instance="well"}
        values: 1 1 1 1 0 1x10
      - series: up{job="other",instance="well"}
        values: 0x10
    alert_rule_test:
      - alertname: HopgridDown
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: ill, severity: critical, job: hopgrid}
            exp_annotations:
              summary: The server does not answer scrapes. See whether it runs, and read its log.

  - name: a halted store is reported at once
    interval: 1m
    input_series:
      - series: hopgrid_store_halted{instance="ill"}
        values: 0 1
      - series: hopgrid_store_halted{instance="well"}
        values: 0 0
    alert_rule_test:
      - alertname: HopgridStoreHalted
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: ill, severity: critical}
            exp_annotations:
              summary: A sync failed, so the store takes no writes. Check the disk, then restart.

  - name: a damaged store is reported at once
    interval: 1m
    input_series:
      - series: hopgrid_store_damaged{instance="ill"}
        values: 0 1
      - series: hopgrid_store_damaged{instance="well"}
        values: 0 0
    alert_rule_test:
      - alertname: HopgridStoreDamaged
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: ill, severity: critical}
            exp_annotations:
              summary: A file fails its checksum, so the store answers nothing. Restore a backup.

  - name: an unhealthy dataset is named
    interval: 1m
    input_series:
      - series: hopgrid_dataset_healthy{dataset="ill"}
        values: 1 0 0
      - series: hopgrid_dataset_healthy{dataset="well"}
        values: 1 0 1
    alert_rule_test:
      - alertname: HopgridDatasetUnhealthy
        eval_time: 2m
        exp_alerts:
          - exp_labels: {dataset: ill, severity: critical}
            exp_annotations:
              summary: A dataset is damaged, takes no writes or is cut off from its cluster. See the log.

  - name: an optimizer that rests or steps has not stalled
    interval: 1m
    input_series:
      - series: hopgrid_optimizer_phase{instance="ill",phase="anneal"}
        values: 1x30
      - series: hopgrid_optimizer_steps_total{instance="ill",method="anneal"}
        values: 40x30
      - series: hopgrid_optimizer_phase{instance="busy",phase="anneal"}
        values: 1x30
      - series: hopgrid_optimizer_steps_total{instance="busy",method="anneal"}
        values: 0+1x30
      - series: hopgrid_optimizer_steps_total{instance="busy",method="local"}
        values: 0x30
      - series: hopgrid_optimizer_phase{instance="resting",phase="idle"}
        values: 1x30
      - series: hopgrid_optimizer_phase{instance="resting",phase="anneal"}
        values: 0x30
      - series: hopgrid_optimizer_steps_total{instance="resting",method="anneal"}
        values: 40x30
    alert_rule_test:
      - alertname: HopgridOptimizerStalled
        eval_time: 20m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations:
              summary: The optimizer is in a method but has made no step. Answers are not affected.

  - name: a ratio that recovers, is a little worse, or was 0 for want of links is left alone
    interval: 1m
    input_series:
      - series: hopgrid_layout_cost_ratio{instance="ill"}
        values: 0.1x10 0.1+0.002x80
      - series: hopgrid_layout_cost_ratio{instance="restarted"}
        values: 0.1x10 1-0.01x80
      - series: hopgrid_layout_cost_ratio{instance="well"}
        values: 0.1x10 0.11x80
      - series: hopgrid_layout_cost_ratio{instance="once-empty"}
        values: 0x5 0.2x80
    alert_rule_test:
      - alertname: HopgridRatioWorsening
        eval_time: 70m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations:
              summary: The ratio is a quarter above its recent best and not falling. Is the optimizer paused?

  - name: neither clients' mistakes nor probes count
    interval: 1m
    input_series:
      - series: hopgrid_http_requests_total{instance="ill",route="/sparql",status="200"}
        values: 0+9x20
      - series: hopgrid_http_requests_total{instance="ill",route="/sparql",status="500"}
        values: 0+1x20
      - series: hopgrid_http_requests_total{instance="ill",route="/metrics",status="200"}
        values: 0+30x20
      - series: hopgrid_http_requests_total{instance="well",route="/sparql",status="400"}
        values: 0+99x20
      - series: hopgrid_http_requests_total{instance="well",route="/sparql",status="500"}
        values: 0+1x20
      - series: hopgrid_http_requests_total{instance="well",route="/ready",status="503"}
        values: 0+12x20
    alert_rule_test:
      - alertname: HopgridErrors
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations:
              summary: Over 5% of requests end in a 5xx status. See the log and /queries.

  - name: a queue is full when it nearly is, or when it turns requests away
    interval: 1m
    input_series:
      - series: hopgrid_admission_queued{instance="ill",lane="query"}
        values: 250x20
      - series: hopgrid_admission_queue_capacity{instance="ill",lane="query"}
        values: 256x20
      - series: hopgrid_limit_exceeded_total{instance="ill",limit="max-queued"}
        values: 0+5x20
      - series: hopgrid_admission_queued{instance="well",lane="query"}
        values: 100x20
      - series: hopgrid_admission_queue_capacity{instance="well",lane="query"}
        values: 256x20
      - series: hopgrid_limit_exceeded_total{instance="well",limit="query-timeout"}
        values: 0+5x20
    alert_rule_test:
      - alertname: HopgridQueueFull
        eval_time: 10m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning, lane: query}
            exp_annotations:
              summary: Requests are being turned away, or soon will be. Look for slow ones in /queries.
          - exp_labels: {instance: ill, severity: warning, limit: max-queued}
            exp_annotations:
              summary: Requests are being turned away, or soon will be. Look for slow ones in /queries.

  - name: the room needed grows with the store
    interval: 1m
    input_series:
      - series: hopgrid_disk_available_bytes{instance="ill"}
        values: 5e9x10
      - series: hopgrid_generation_bytes{instance="ill"}
        values: 3e9x10
      - series: hopgrid_disk_available_bytes{instance="well"}
        values: 5e9x10
      - series: hopgrid_generation_bytes{instance="well"}
        values: 1e8x10
    alert_rule_test:
      - alertname: HopgridDiskLow
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations:
              summary: There may be no room to write the next generation beside this one.

  - name: a disk that fills in days can wait
    interval: 1m
    input_series:
      - series: hopgrid_disk_available_bytes{instance="ill"}
        values: 20e9-1e8x60
      - series: hopgrid_disk_available_bytes{instance="well"}
        values: 20e9-1e6x60
    alert_rule_test:
      - alertname: HopgridDiskFilling
        eval_time: 45m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations:
              summary: At this rate the disk is full within four hours.

  - name: one failed compaction is only tried again
    interval: 1m
    input_series:
      - series: hopgrid_compaction_failures_total{instance="ill"}
        values: 0+1x20
      - series: hopgrid_compaction_failures_total{instance="well"}
        values: 0x5 1x15
    alert_rule_test:
      - alertname: HopgridCompactionFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations:
              summary: Merges or compactions keep failing, so changes pile up. The log has the cause.

  - name: a node may lose the log for a moment
    interval: 1m
    input_series:
      - series: hopgrid_cluster_connected{instance="ill"}
        values: 1 0x5
      - series: hopgrid_cluster_connected{instance="well"}
        values: 1 1 1 0 1
    alert_rule_test:
      - alertname: HopgridClusterDisconnected
        eval_time: 3m
        exp_alerts:
          - exp_labels: {instance: ill, severity: critical}
            exp_annotations:
              summary: The node cannot reach the shared log. See docs/cluster.md.

  - name: a stopped node is reported at once
    interval: 1m
    input_series:
      - series: hopgrid_cluster_stopped{instance="ill"}
        values: 0 1
      - series: hopgrid_cluster_stopped{instance="well"}
        values: 0 0
    alert_rule_test:
      - alertname: HopgridClusterStopped
        eval_time: 1m
        exp_alerts:
          - exp_labels: {instance: ill, severity: critical}
            exp_annotations:
              summary: The node has stopped following the log, and needs an operator. See docs/cluster.md.

  - name: a disconnected node is not also reported as lagging
    interval: 1m
    input_series:
      - series: hopgrid_cluster_lag_seconds{instance="ill"}
        values: 60x5
      - series: hopgrid_cluster_connected{instance="ill"}
        values: 1x5
      - series: hopgrid_cluster_lag_seconds{instance="cut"}
        values: 60x5
      - series: hopgrid_cluster_connected{instance="cut"}
        values: 0x5
    alert_rule_test:
      - alertname: HopgridClusterLagging
        eval_time: 4m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations:
              summary: The node serves data that is over 30 seconds old.

  - name: one failed snapshot is only tried again
    interval: 1m
    input_series:
      - series: hopgrid_cluster_snapshot_failures_total{instance="ill"}
        values: 0+1x20
      - series: hopgrid_cluster_snapshot_failures_total{instance="well"}
        values: 0x5 1x15
    alert_rule_test:
      - alertname: HopgridClusterSnapshotsFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations:
              summary: Shared snapshots keep failing. The node's log has the cause.

  - name: a full NATS is not reported as one that cannot be reached
    interval: 1m
    input_series:
      - series: hopgrid_cluster_nats_full{instance="ill"}
        values: 1x3
      - series: hopgrid_cluster_connected{instance="ill"}
        values: 0x3
    alert_rule_test:
      - alertname: HopgridClusterNatsFull
        eval_time: 2m
        exp_alerts:
          - exp_labels: {instance: ill, severity: critical}
            exp_annotations:
              summary: NATS has no room left, so writes are refused. Raise its limit or give it more disk.
      - alertname: HopgridClusterDisconnected
        eval_time: 2m

  - name: NATS is low when one more snapshot would bring it near its limit
    interval: 1m
    input_series:
      - series: hopgrid_cluster_nats_bytes{instance="ill"}
        values: 600x7
      - series: hopgrid_generation_bytes{instance="ill"}
        values: 250x7
      - series: hopgrid_cluster_nats_limit_bytes{instance="ill"}
        values: 1000x7
      - series: hopgrid_cluster_nats_bytes{instance="well"}
        values: 600x7
      - series: hopgrid_generation_bytes{instance="well"}
        values: 100x7
      - series: hopgrid_cluster_nats_limit_bytes{instance="well"}
        values: 1000x7
    alert_rule_test:
      - alertname: HopgridClusterNatsLow
        eval_time: 6m
        exp_alerts:
          - exp_labels: {instance: ill, severity: warning}
            exp_annotations:
              summary: NATS is near its storage limit. Raise it before writes are refused.
