# The Prometheus of compose.yaml. For one that you already run, copy the job and the rule file.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard rely on the job's name, and tell plants apart by the label `plant`.
  - job_name: dhc
    static_configs:
      # One entry for each plant. A standby is a second target in its plant's entry.
      - targets: ["dhc:9477"]
        labels:
          plant: campus

# Alerts reach nobody until an Alertmanager is named.
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["alertmanager:9093"]
