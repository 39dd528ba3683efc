# The daemon judges the plant and raises alarms, which two of these rules pass on. Most others watch the daemon itself.
# Each runbook_url is relative to the repository: put the address of your copy before it.
groups:
  - name: dhc
    rules:
      - alert: DhcDown
        expr: max by (plant) (up{job="dhc"}) == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "No daemon of {{ $labels.plant }} answers."
          runbook_url: docs/monitoring.md#dhcdown

      - alert: DhcNotScraped
        expr: absent(up{job="dhc"})
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: "Prometheus has no target in the job dhc."
          runbook_url: docs/monitoring.md#dhcnotscraped

      - alert: DhcNoneActive
        expr: max by (plant) (dhc_active) == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "Every daemon of {{ $labels.plant }} is starting or standing by."
          runbook_url: docs/monitoring.md#dhcnoneactive

      - alert: DhcTwoActive
        expr: sum by (plant) (dhc_active) > 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "More than one daemon runs {{ $labels.plant }}."
          runbook_url: docs/monitoring.md#dhctwoactive

      - alert: DhcStalled
        expr: abs(time() - dhc_last_tick_timestamp_seconds) > 120
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "The daemon of {{ $labels.plant }} has stalled, or its clock is wrong."
          runbook_url: docs/monitoring.md#dhcstalled

      - alert: DhcCriticalAlarm
        expr: max by (plant, code) (dhc_alarm_active{severity="critical"}) == 1
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.plant }} has the alarm {{ $labels.code }}."
          runbook_url: "docs/runbook.md#{{ $labels.code }}"

      - alert: DhcWarningAlarm
        expr: max by (plant, code) (dhc_alarm_active{severity="warning"}) == 1
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.plant }} has the alarm {{ $labels.code }}."
          runbook_url: "docs/runbook.md#{{ $labels.code }}"

      - alert: DhcStandbyDown
        expr: up{job="dhc"} == 0 and on (plant) up{job="dhc"} == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} does not answer, so {{ $labels.plant }} has no standby."
          runbook_url: docs/monitoring.md#dhcstandbydown

      - alert: DhcRestarting
        expr: changes(process_start_time_seconds{job="dhc"}[30m]) >= 3
        labels:
          severity: warning
        annotations:
          summary: "The daemon of {{ $labels.plant }} keeps restarting."
          runbook_url: docs/monitoring.md#dhcrestarting

      - alert: DhcMessagesRefused
        expr: sum by (plant, topic) (increase(dhc_messages_total{result="refused"}[1h])) > 5
        labels:
          severity: warning
        annotations:
          summary: "The daemon of {{ $labels.plant }} keeps refusing messages on {{ $labels.topic }}."
          runbook_url: docs/monitoring.md#dhcmessagesrefused

      - alert: DhcPowerOverLimit
        expr: max by (plant, contract) (dhc_power_limit_watts < ignoring (contract) group_left dhc_power_watts)
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "This hour's plan for {{ $labels.plant }} pays the {{ $labels.contract }} penalty."
          runbook_url: docs/monitoring.md#dhcpoweroverlimit

      - alert: DhcForecastOff
        expr: >
          max by (plant, medium) (abs(dhc_measured_load_watts - dhc_forecast_load_watts)
          > 0.25 * max_over_time(dhc_forecast_load_watts[1d]))
        for: 2h
        labels:
          severity: warning
        annotations:
          summary: "The {{ $labels.medium }} load of {{ $labels.plant }} is far from its forecast."
          runbook_url: docs/monitoring.md#dhcforecastoff

      - alert: DhcTankLow
        expr: max by (plant, tank) (dhc_tank_level_ratio < dhc_tank_min_level_ratio - 0.02)
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "The tank {{ $labels.tank }} of {{ $labels.plant }} is under its lowest level."
          runbook_url: docs/monitoring.md#dhctanklow

      - alert: DhcUnplannedPeak
        expr: >
          max by (plant, charge) (dhc_month_peak_watts < ignoring (charge) group_left ()
          (dhc_measured_power_watts > 1.05 * dhc_power_watts))
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.plant }} imports more than planned, and more than the month's peak."
          runbook_url: docs/monitoring.md#dhcunplannedpeak
