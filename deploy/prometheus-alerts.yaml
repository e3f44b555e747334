# The thresholds are starting points. PortsideWindowNearlyFull assumes the default window.max_bytes.
groups:
  - name: portside
    rules:
      - alert: PortsideGone
        expr: max_over_time(portside_ready[30m]) unless portside_ready
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} no longer answers scrapes."
          runbook: Start it again; another sidecar holds its share meanwhile. See docs/operations.md#faults
      - alert: PortsideNotReady
        expr: portside_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot serve all keys."
          runbook: Its /readyz says why. See docs/operations.md#watching
      - alert: PortsideFailures
        expr: rate(portside_failures_total[5m]) > 0.01 * sum without (kind) (rate(portside_request_duration_seconds_count[5m]))
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses, or loses the outcome of, over 1% of requests."
          runbook: Look for a dead shard or a cut link with portside status. See docs/operations.md#faults
      - alert: PortsideHoldsAnotherShare
        expr: portside_shares_held > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} holds more than one share."
          runbook: Find the sidecar that lost its share with portside status. See docs/operations.md#shares-and-leases
      - alert: PortsideSlow
        expr: histogram_quantile(0.99, rate(portside_request_duration_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes over 100 ms for 1% of its {{ $labels.kind }}s."
          runbook: Look at the store's load, and at a trace of a slow request. See docs/operations.md#faults
      - alert: PortsideReadsTakeTheOrderedPath
        expr: sum without (path) (rate(portside_reads_total{path="ordered"}[5m])) > 0.05 * sum without (path) (rate(portside_reads_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} sends over 5% of reads down the ordered path."
          runbook: Check for a clock that lags, and for a full window. See docs/operations.md#faults
      - alert: PortsideStaleReads
        expr: histogram_quantile(0.99, rate(portside_staleness_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} answers 1% of reads over 250 ms stale."
          runbook: Check the clocks of the fronts. See docs/operations.md#faults
      - alert: PortsideFrontierLags
        expr: histogram_quantile(0.99, rate(portside_frontier_lag_seconds_bucket[5m])) > 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} reads over a second behind its clock."
          runbook: Find the owner with old pending transactions with portside status. See docs/operations.md#watching
      - alert: PortsideWindowNearlyFull
        expr: portside_window_bytes > 0.9 * 32 * 1024 * 1024 * portside_shares_held
        for: 15m
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.instance }} uses over 90% of its window."
          runbook: Raise window.max_bytes if reads take the ordered path. See docs/operations.md#limits-and-memory
      - alert: PortsideFileLimit
        expr: process_open_fds > 0.9 * process_max_fds and portside_ready
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has used 90% of its file descriptors."
          runbook: Raise the limit, or lower limits.connections. See docs/operations.md#limits-and-memory
