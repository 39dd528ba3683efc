apiVersion: 1
providers:
  - name: dhc
    type: file
    options:
      path: /etc/grafana/dashboards
