# For `promtool test rules`. Its clock begins at 0.
rule_files: [../../deploy/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - series: logss_dataset_last_received_timestamp_seconds{dataset="stopped"}
        values: 0x30
      - series: logss_dataset_last_received_timestamp_seconds{dataset="fed"}
        values: 0+60x30
      - series: logss_dataset_step_seconds{dataset="stopped"}
        values: 300x30
      - series: logss_dataset_step_seconds{dataset="fed"}
        values: 300x30
      - series: logss_dataset_open_episodes{dataset="fed"}
        values: 0x10 2x20
      - series: up{job="logss", instance="api:8000"}
        values: 1x10 0x20
      - series: up{job="other", instance="other:80"}
        values: 0x30
    alert_rule_test:
      - { alertname: LogssDown, eval_time: 10m }
      - alertname: LogssDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: { job: logss, instance: "api:8000", severity: critical }
            exp_annotations: { summary: "LOGSS at api:8000 does not answer, so it sends no alerts" }
      - { alertname: LogssFeedStopped, eval_time: 14m }
      - alertname: LogssFeedStopped
        eval_time: 18m
        exp_alerts:
          - exp_labels: { dataset: stopped, severity: warning }
            exp_annotations: { summary: stopped has been sent no readings for three slots }
      - { alertname: LogssOpenEpisodes, eval_time: 10m }
      - alertname: LogssOpenEpisodes
        eval_time: 20m
        exp_alerts:
          - exp_labels: { dataset: fed, severity: info }
            exp_annotations: { summary: "fed has open episodes: 2" }
