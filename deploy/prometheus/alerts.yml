# Example rules for the metrics of LOGSS. Name this file under `rule_files` in prometheus.yml.
groups:
  - name: logss
    rules:
      - alert: LogssDown
        # The other rules are silent while LOGSS is, and so are its webhooks.
        # "logss" is the `job_name` under which you scrape it.
        expr: up{job="logss"} == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: "LOGSS at {{ $labels.instance }} does not answer, so it sends no alerts"

      - alert: LogssFeedStopped
        # Only a dataset that has been sent readings has the first of these.
        expr: time() - logss_dataset_last_received_timestamp_seconds > 3 * logss_dataset_step_seconds
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.dataset }} has been sent no readings for three slots"

      - alert: LogssOpenEpisodes
        expr: logss_dataset_open_episodes > 0
        for: 5m
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.dataset }} has open episodes: {{ $value }}"

      - alert: LogssNoWorkers
        expr: logss_workers == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No worker is alive, so jobs and readings wait

      - alert: LogssRedisDown
        expr: logss_redis_up == 0
        for: 1m
        labels:
          severity: critical
        annotations:
          summary: LOGSS cannot reach Redis
