apiVersion: 1
providers:
  - name: acdstream
    type: file
    options:
      path: /etc/grafana/dashboards
