apiVersion: 1
providers:
  - name: chanbank
    type: file
    options:
      path: /etc/grafana/dashboards
