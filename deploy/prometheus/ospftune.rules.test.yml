# promtool test rules ospftune.rules.test.yml
rule_files: [ospftune.rules.yml]
evaluation_interval: 1m

tests:
  - name: a short peak is not sustained
    interval: 1m
    input_series:
      - {series: 'ospftune_congestion_measured_ratio', values: 0.9x20 0.6x10 0.92x40}
    alert_rule_test:
      - {alertname: OspftuneSustainedCongestion, eval_time: 55m, exp_alerts: []}
      - alertname: OspftuneSustainedCongestion
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The hottest link is at 92%.
              runbook: docs/runbook.md#ospftunesustainedcongestion

  - name: a failure's overload outlasts the hold-down
    interval: 1m
    input_series:
      - {series: 'ospftune_failure_congestion_ratio', values: 1.2x70 0.9x10 1.25x130}
    alert_rule_test:
      - {alertname: OspftuneFailureOverload, eval_time: 150m, exp_alerts: []}
      - alertname: OspftuneFailureOverload
        eval_time: 210m
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations:
              summary: One failure would take a link to 125%.
              runbook: docs/operating.md#ospftunefailureoverload

  - name: a few missed polls are not stale data
    interval: 1m
    input_series:
      - {series: 'ospftune_data_age_seconds', values: 0+60x30}
    alert_rule_test:
      - {alertname: OspftuneStaleData, eval_time: 14m, exp_alerts: []}
      - alertname: OspftuneStaleData
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Traffic was last measured 20m 0s ago.
              runbook: docs/runbook.md#ospftunestaledata

  - name: only the silent router is named
    interval: 1m
    input_series:
      - {series: 'ospftune_router_up{router="par"}', values: 1 0 0 1 0x20}
      - {series: 'ospftune_router_up{router="lon"}', values: 1x24}
    alert_rule_test:
      - {alertname: OspftuneRouterDown, eval_time: 8m, exp_alerts: []}
      - alertname: OspftuneRouterDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, router: par}
            exp_annotations:
              summary: par cannot be polled.
              runbook: docs/runbook.md#ospftunerouterdown

  - name: a rollback alerts for a while, and an applied plan never
    interval: 1m
    input_series:
      - {series: 'ospftune_plans_total{outcome="rolled_back"}', values: 0x5 1x60}
      - {series: 'ospftune_plans_total{outcome="applied"}', values: 0+1x65}
    alert_rule_test:
      - {alertname: OspftuneRollback, eval_time: 45m, exp_alerts: []}
      - alertname: OspftuneRollback
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, outcome: rolled_back}
            exp_annotations:
              summary: A push was undone.
              runbook: docs/runbook.md#ospftunerollback

  - name: a pause is no halt
    interval: 1m
    input_series:
      - {series: 'ospftune_hold{kind="halted"}', values: 0 0 1}
      - {series: 'ospftune_hold{kind="paused"}', values: 1 1 1}
    alert_rule_test:
      - {alertname: OspftuneHalted, eval_time: 1m, exp_alerts: []}
      - alertname: OspftuneHalted
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, kind: halted}
            exp_annotations:
              summary: A push could not be undone, and a person must look.
              runbook: docs/runbook.md#ospftunehalted

  - name: a pause is no open breaker
    interval: 1m
    input_series:
      - {series: 'ospftune_hold{kind="breaker"}', values: 0 0 1}
      - {series: 'ospftune_hold{kind="paused"}', values: 1 1 1}
    alert_rule_test:
      - {alertname: OspftuneBreakerOpen, eval_time: 1m, exp_alerts: []}
      - alertname: OspftuneBreakerOpen
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, kind: breaker}
            exp_annotations:
              summary: Several pushes in a row were undone, so no other begins.
              runbook: docs/runbook.md#ospftunebreakeropen

  - name: a plan alerts until somebody decides
    interval: 1m
    input_series:
      - {series: 'ospftune_plans_awaiting_review', values: 0 1x10 0x5}
    alert_rule_test:
      - {alertname: OspftunePlanAwaitingReview, eval_time: 13m, exp_alerts: []}
      - alertname: OspftunePlanAwaitingReview
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: info}
            exp_annotations:
              summary: A plan waits to be approved or rejected.
              runbook: docs/runbook.md#ospftuneplanawaitingreview

  - name: a small model error is normal
    interval: 1m
    input_series:
      - {series: 'ospftune_model_error_ratio', values: 0.03x40 0.12x40}
    alert_rule_test:
      - {alertname: OspftuneModelError, eval_time: 60m, exp_alerts: []}
      - alertname: OspftuneModelError
        eval_time: 75m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The matrix misses a link's utilisation by 12% of its capacity.
              runbook: docs/runbook.md#ospftunemodelerror

  - name: a lasting doubt alerts, unless another alert covers it
    interval: 1m
    input_series:
      - {series: 'ospftune_doubts{kind="counters_disagree"}', values: 0x5 1x70}
      - {series: 'ospftune_doubts{kind="poll_failed"}', values: 1x75}
    alert_rule_test:
      - {alertname: OspftuneDoubt, eval_time: 62m, exp_alerts: []}
      - alertname: OspftuneDoubt
        eval_time: 70m
        exp_alerts:
          - exp_labels: {severity: info, kind: counters_disagree}
            exp_annotations:
              summary: "Plans are limited by a doubt: counters_disagree."
              runbook: docs/runbook.md#ospftunedoubt

  - name: a file that is mended at once does not alert
    interval: 1m
    input_series:
      - {series: 'ospftune_config_reload_successful', values: 1 0 0 1 0x10}
    alert_rule_test:
      - {alertname: OspftuneReloadFailed, eval_time: 8m, exp_alerts: []}
      - alertname: OspftuneReloadFailed
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The configuration file is bad, and an earlier one is in use.
              runbook: docs/runbook.md#ospftunereloadfailed

  - name: a restart is no outage
    interval: 1m
    input_series:
      - {series: 'up{job="ospftune"}', values: 1 0 1 0x10}
      - {series: 'up{job="other"}', values: 0x13}
    alert_rule_test:
      - {alertname: OspftuneDown, eval_time: 7m, exp_alerts: []}
      - alertname: OspftuneDown
        eval_time: 9m
        exp_alerts:
          - exp_labels: {severity: warning, job: ospftune}
            exp_annotations:
              summary: The daemon does not answer.
              runbook: docs/runbook.md#ospftunedown

  - name: harm that lasts alerts, and a return that ends it only informs
    interval: 1m
    input_series:
      - {series: 'ospftune_own_costs_harm', values: 0 1 0 0 1x5 0x10}
      - {series: 'ospftune_plans_total{outcome="returned"}', values: 0x9 1x10}
    alert_rule_test:
      - {alertname: OspftuneOwnCostsHarm, eval_time: 3m, exp_alerts: []}
      - {alertname: OspftuneReturned, eval_time: 8m, exp_alerts: []}
      - alertname: OspftuneOwnCostsHarm
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Your own costs would do better than the daemon's, and it cannot go back by itself.
              runbook: docs/runbook.md#ospftuneowncostsharm
      - alertname: OspftuneReturned
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: info, outcome: returned}
            exp_annotations:
              summary: The daemon has taken costs back, as your own do better now.
              runbook: docs/runbook.md#ospftunereturned

  - name: a plan that is ruled out alerts until it is allowed
    interval: 1m
    input_series:
      - {series: 'ospftune_plans_ruled_out', values: 0 1x60 0x10}
    alert_rule_test:
      - {alertname: OspftunePlanRuledOut, eval_time: 65m, exp_alerts: []}
      - alertname: OspftunePlanRuledOut
        eval_time: 55m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A plan did harm that the model did not foresee, and its like is ruled out.
              runbook: docs/runbook.md#ospftuneplanruledout
