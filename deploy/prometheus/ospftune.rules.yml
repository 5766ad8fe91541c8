# docs/runbook.md says what to do about each. Keep the thresholds in line with your configuration.
groups:
  - name: ospftune
    rules:
      - alert: OspftuneSustainedCongestion
        expr: ospftune_congestion_measured_ratio > 0.85
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The hottest link is at {{ $value | humanizePercentage }}."
          runbook: docs/runbook.md#ospftunesustainedcongestion

      - alert: OspftuneFailureOverload
        expr: ospftune_failure_congestion_ratio > 1
        for: 2h
        labels: {severity: info}
        annotations:
          summary: "One failure would take a link to {{ $value | humanizePercentage }}."
          runbook: docs/operating.md#ospftunefailureoverload

      - alert: OspftuneStaleData
        expr: ospftune_data_age_seconds > 600
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Traffic was last measured {{ $value | humanizeDuration }} ago."
          runbook: docs/runbook.md#ospftunestaledata

      - alert: OspftuneRouterDown
        expr: ospftune_router_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.router }} cannot be polled."
          runbook: docs/runbook.md#ospftunerouterdown

      - alert: OspftuneRollback
        expr: increase(ospftune_plans_total{outcome="rolled_back"}[30m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A push was undone."
          runbook: docs/runbook.md#ospftunerollback

      - alert: OspftuneReturned
        expr: increase(ospftune_plans_total{outcome="returned"}[30m]) > 0
        labels: {severity: info}
        annotations:
          summary: "The daemon has taken costs back, as your own do better now."
          runbook: docs/runbook.md#ospftunereturned

      - alert: OspftuneOwnCostsHarm
        expr: ospftune_own_costs_harm == 1
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Your own costs would do better than the daemon's, and it cannot go back by itself."
          runbook: docs/runbook.md#ospftuneowncostsharm

      - alert: OspftunePlanRuledOut
        expr: ospftune_plans_ruled_out > 0
        labels: {severity: warning}
        annotations:
          summary: "A plan did harm that the model did not foresee, and its like is ruled out."
          runbook: docs/runbook.md#ospftuneplanruledout

      - alert: OspftuneHalted
        expr: ospftune_hold{kind="halted"} == 1
        labels: {severity: critical}
        annotations:
          summary: "A push could not be undone, and a person must look."
          runbook: docs/runbook.md#ospftunehalted

      - alert: OspftuneBreakerOpen
        expr: ospftune_hold{kind="breaker"} == 1
        labels: {severity: warning}
        annotations:
          summary: "Several pushes in a row were undone, so no other begins."
          runbook: docs/runbook.md#ospftunebreakeropen

      - alert: OspftunePlanAwaitingReview
        expr: ospftune_plans_awaiting_review > 0
        for: 5m
        labels: {severity: info}
        annotations:
          summary: "A plan waits to be approved or rejected."
          runbook: docs/runbook.md#ospftuneplanawaitingreview

      - alert: OspftuneModelError
        expr: ospftune_model_error_ratio > 0.05
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "The matrix misses a link's utilisation by {{ $value | humanizePercentage }} of its capacity."
          runbook: docs/runbook.md#ospftunemodelerror

      - alert: OspftuneDoubt
        expr: ospftune_doubts{kind!~"poll_failed|router_gone|metrics_unseen|unexplained_load"} > 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: "Plans are limited by a doubt: {{ $labels.kind }}."
          runbook: docs/runbook.md#ospftunedoubt

      - alert: OspftuneReloadFailed
        expr: ospftune_config_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The configuration file is bad, and an earlier one is in use."
          runbook: docs/runbook.md#ospftunereloadfailed

      - alert: OspftuneDown
        expr: up{job="ospftune"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The daemon does not answer."
          runbook: docs/runbook.md#ospftunedown
