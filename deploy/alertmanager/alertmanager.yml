# Alerts only show on Alertmanager's own page until a receiver below is given somewhere to send to.
route:
  receiver: operations
  group_by: [alertname]
  routes:
    # Sent by acdstream itself, one per episode. Prometheus's alerts have no alert_id.
    - matchers: ['alert_id != ""']
      receiver: desk
      group_by: [alertname, symbol]
      group_wait: 0s
      group_interval: 10s

receivers:
  - name: operations
  - name: desk
