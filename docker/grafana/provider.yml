apiVersion: 1
providers:
  - name: Hopgrid
    type: file
    options:
      path: /etc/grafana/dashboards
