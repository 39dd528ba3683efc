# promtool test rules alerts_test.yml
# Each alert is seen quiet, and then firing. A series has one value a minute.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - name: "DhcDown: one daemon of two is not enough to fire"
    interval: 1m
    input_series:
      - series: 'up{job="dhc", plant="north", instance="a"}'
        values: 0x20
      - series: 'up{job="dhc", plant="north", instance="b"}'
        values: 1x9 0x10
      - series: 'up{job="dhc", plant="south", instance="c"}'
        values: 1x20
    alert_rule_test:
      - {alertname: DhcDown, eval_time: 9m, exp_alerts: []}
      - alertname: DhcDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, plant: north}
            exp_annotations:
              summary: No daemon of north answers.
              runbook_url: docs/monitoring.md#dhcdown

  - name: "DhcNotScraped: a target that is down is still a target"
    interval: 1m
    input_series:
      - series: 'up{job="dhc", plant="north", instance="a"}'
        values: 0x5 stale
    alert_rule_test:
      - {alertname: DhcNotScraped, eval_time: 5m, exp_alerts: []}
      - alertname: DhcNotScraped
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, job: dhc}
            exp_annotations:
              summary: Prometheus has no target in the job dhc.
              runbook_url: docs/monitoring.md#dhcnotscraped

  - name: "DhcNoneActive: a takeover passes in silence"
    interval: 1m
    input_series:
      - series: 'dhc_active{job="dhc", plant="north", instance="a"}'
        values: 1x3 0x16
      - series: 'dhc_active{job="dhc", plant="north", instance="b"}'
        values: 0x4 1x4 0x10
    alert_rule_test:
      - {alertname: DhcNoneActive, eval_time: 5m, exp_alerts: []}
      - alertname: DhcNoneActive
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, plant: north}
            exp_annotations:
              summary: Every daemon of north is starting or standing by.
              runbook_url: docs/monitoring.md#dhcnoneactive

  - name: "DhcTwoActive: a daemon of another plant does not count"
    interval: 1m
    input_series:
      - series: 'dhc_active{job="dhc", plant="north", instance="a"}'
        values: 1x20
      - series: 'dhc_active{job="dhc", plant="north", instance="b"}'
        values: 0x9 1x10
      - series: 'dhc_active{job="dhc", plant="south", instance="c"}'
        values: 1x20
    alert_rule_test:
      - {alertname: DhcTwoActive, eval_time: 9m, exp_alerts: []}
      - alertname: DhcTwoActive
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, plant: north}
            exp_annotations:
              summary: More than one daemon runs north.
              runbook_url: docs/monitoring.md#dhctwoactive

  - name: "DhcStalled: the ticks stop"
    interval: 1m
    input_series:
      - series: 'dhc_last_tick_timestamp_seconds{job="dhc", plant="north", instance="a"}'
        values: 0+60x9 540x10
    alert_rule_test:
      - {alertname: DhcStalled, eval_time: 10m, exp_alerts: []}
      - alertname: DhcStalled
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: critical, job: dhc, plant: north, instance: a}
            exp_annotations:
              summary: The daemon of north has stalled, or its clock is wrong.
              runbook_url: docs/monitoring.md#dhcstalled

  - name: "DhcCriticalAlarm: a warning is not critical"
    interval: 1m
    input_series:
      - series: 'dhc_alarm_active{job="dhc", plant="north", instance="a", code="no_setpoints", severity="critical"}'
        values: 0x9 1x10
      - series: 'dhc_alarm_active{job="dhc", plant="north", instance="a", code="forecast_stale", severity="warning"}'
        values: 1x20
    alert_rule_test:
      - {alertname: DhcCriticalAlarm, eval_time: 9m, exp_alerts: []}
      - alertname: DhcCriticalAlarm
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, plant: north, code: no_setpoints}
            exp_annotations:
              summary: north has the alarm no_setpoints.
              runbook_url: docs/runbook.md#no_setpoints

  - name: "DhcWarningAlarm: a warning that clears at once is not passed on"
    interval: 1m
    input_series:
      - series: 'dhc_alarm_active{job="dhc", plant="north", instance="a", code="forecast_stale", severity="warning"}'
        values: 0x3 1 0x4 1x10
    alert_rule_test:
      - {alertname: DhcWarningAlarm, eval_time: 4m, exp_alerts: []}
      - alertname: DhcWarningAlarm
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, plant: north, code: forecast_stale}
            exp_annotations:
              summary: north has the alarm forecast_stale.
              runbook_url: docs/runbook.md#forecast_stale

  - name: "DhcStandbyDown: a plant with one daemon has no standby to lose"
    interval: 1m
    input_series:
      - series: 'up{job="dhc", plant="north", instance="a"}'
        values: 1x30
      - series: 'up{job="dhc", plant="north", instance="b"}'
        values: 1x9 0x20
      - series: 'up{job="dhc", plant="south", instance="c"}'
        values: 0x30
    alert_rule_test:
      - {alertname: DhcStandbyDown, eval_time: 15m, exp_alerts: []}
      - alertname: DhcStandbyDown
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, job: dhc, plant: north, instance: b}
            exp_annotations:
              summary: b does not answer, so north has no standby.
              runbook_url: docs/monitoring.md#dhcstandbydown

  - name: "DhcRestarting: one restart is an upgrade"
    interval: 1m
    input_series:
      - series: 'process_start_time_seconds{job="dhc", plant="north", instance="a"}'
        values: 0x4 300x4 600 660 720x5
    alert_rule_test:
      - {alertname: DhcRestarting, eval_time: 9m, exp_alerts: []}
      - alertname: DhcRestarting
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, job: dhc, plant: north, instance: a}
            exp_annotations:
              summary: The daemon of north keeps restarting.
              runbook_url: docs/monitoring.md#dhcrestarting

  - name: "DhcMessagesRefused: one mistyped request is no pattern"
    interval: 1m
    input_series:
      - series: 'dhc_messages_total{job="dhc", plant="north", instance="a", topic="meter/gas", result="refused"}'
        values: 0x4 1x4 2+1x10
      - series: 'dhc_messages_total{job="dhc", plant="north", instance="a", topic="meter/gas", result="accepted"}'
        values: 0+10x20
    alert_rule_test:
      - {alertname: DhcMessagesRefused, eval_time: 9m, exp_alerts: []}
      - alertname: DhcMessagesRefused
        eval_time: 19m
        exp_alerts:
          - exp_labels: {severity: warning, plant: north, topic: meter/gas}
            exp_annotations:
              summary: The daemon of north keeps refusing messages on meter/gas.
              runbook_url: docs/monitoring.md#dhcmessagesrefused

  - name: "DhcPowerOverLimit: only the limit that is passed is named"
    interval: 1m
    input_series:
      - series: 'dhc_power_watts{job="dhc", plant="north", instance="a"}'
        values: 6000000x9 7000000x10
      - series: 'dhc_power_limit_watts{job="dhc", plant="north", instance="a", contract="peak_cut"}'
        values: 6000000x20
      - series: 'dhc_power_limit_watts{job="dhc", plant="north", instance="a", contract="max_power"}'
        values: 8000000x20
    alert_rule_test:
      - {alertname: DhcPowerOverLimit, eval_time: 9m, exp_alerts: []}
      - alertname: DhcPowerOverLimit
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, plant: north, contract: peak_cut}
            exp_annotations:
              summary: This hour's plan for north pays the peak_cut penalty.
              runbook_url: docs/monitoring.md#dhcpoweroverlimit

  - name: "DhcForecastOff: an error that is small beside the day's highest load does not count"
    interval: 1m
    input_series:
      - series: 'dhc_forecast_load_watts{job="dhc", plant="north", instance="a", medium="cooling"}'
        values: 1000x200
      - series: 'dhc_measured_load_watts{job="dhc", plant="north", instance="a", medium="cooling"}'
        values: 1200x59 1300x140
      - series: 'dhc_forecast_load_watts{job="dhc", plant="north", instance="a", medium="hot_water"}'
        values: 1000x9 100x190
      - series: 'dhc_measured_load_watts{job="dhc", plant="north", instance="a", medium="hot_water"}'
        values: 1000x9 200x190
    alert_rule_test:
      - {alertname: DhcForecastOff, eval_time: 170m, exp_alerts: []}
      - alertname: DhcForecastOff
        eval_time: 190m
        exp_alerts:
          - exp_labels: {severity: warning, plant: north, medium: cooling}
            exp_annotations:
              summary: The cooling load of north is far from its forecast.
              runbook_url: docs/monitoring.md#dhcforecastoff

  - name: "DhcTankLow: a tank at its limit is in order"
    interval: 1m
    input_series:
      - series: 'dhc_tank_min_level_ratio{job="dhc", plant="north", instance="a", tank="cold"}'
        values: 0.1x90
      - series: 'dhc_tank_level_ratio{job="dhc", plant="north", instance="a", tank="cold"}'
        values: 0.095x49 0.05x40
    alert_rule_test:
      - {alertname: DhcTankLow, eval_time: 70m, exp_alerts: []}
      - alertname: DhcTankLow
        eval_time: 85m
        exp_alerts:
          - exp_labels: {severity: warning, plant: north, tank: cold}
            exp_annotations:
              summary: The tank cold of north is under its lowest level.
              runbook_url: docs/monitoring.md#dhctanklow

  - name: "DhcUnplannedPeak: a new peak that the plan chose is in order"
    interval: 1m
    input_series:
      - series: 'dhc_month_peak_watts{job="dhc", plant="north", instance="a", charge="demand"}'
        values: 8000x30
      - series: 'dhc_measured_power_watts{job="dhc", plant="north", instance="a"}'
        values: 9000x30
      - series: 'dhc_power_watts{job="dhc", plant="north", instance="a"}'
        values: 9000x14 8000x15
    alert_rule_test:
      - {alertname: DhcUnplannedPeak, eval_time: 14m, exp_alerts: []}
      - alertname: DhcUnplannedPeak
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, plant: north, charge: demand}
            exp_annotations:
              summary: north imports more than planned, and more than the month's peak.
              runbook_url: docs/monitoring.md#dhcunplannedpeak
