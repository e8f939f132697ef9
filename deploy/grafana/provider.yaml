apiVersion: 1
providers:
  - name: credit-worker
    type: file
    options:
      path: /etc/grafana/dashboards
