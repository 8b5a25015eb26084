global:
  # Short, so that the demo's first optimization is a curve. 15s is plenty for a standing server.
  scrape_interval: 2s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard know the servers by this job's name.
  - job_name: hopgrid
    static_configs:
      - targets: ["hopgrid:7878"]
