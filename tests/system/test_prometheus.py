"""`ospftune lab` and `ospftune run` as an operator starts them, scraped by a real Prometheus."""

import json
import re
import shutil
import subprocess
import time
from contextlib import ExitStack
from string import Template
from urllib.parse import urlencode

import pytest
import yaml

from tests.support.outside import DEPLOY, REPOSITORY, program, shared
from tests.support.processes import COMMAND, background, free_port, http_get, wait_for

ONLY_FOR_FAILURES = "ospftune_failure_congestion_ratio"
"""It needs `plan.for_failures`. tests/field/test_for_failures.py sees it exported."""


def alert_rules():
    rules = yaml.safe_load((DEPLOY / "prometheus/ospftune.rules.yml").read_text())
    return rules["groups"][0]["rules"]


def dashboard_queries(instance):
    """Each with Grafana's variables filled in, and the labels that its legend or text shows."""
    dashboard = json.loads((DEPLOY / "grafana/ospftune.json").read_text())
    targets = [target for panel in dashboard["panels"] for target in panel["targets"]]
    variables = {"instance": instance, "__rate_interval": "1m", "__range": "5m"}
    for target in targets + dashboard["annotations"]["list"]:
        shown = target.get("legendFormat") or target["textFormat"]
        yield Template(target["expr"]).substitute(variables), set(re.findall(r"{{(\w+)}}", shown))


def test_each_alert_has_a_passing_case_and_a_runbook_entry():
    for command in "check config prometheus.yml", "test rules ospftune.rules.test.yml":
        subprocess.run(
            [program("promtool"), *command.split()], cwd=DEPLOY / "prometheus", check=True
        )
    cases = (DEPLOY / "prometheus/ospftune.rules.test.yml").read_text()
    for rule in alert_rules():
        page, anchor = rule["annotations"]["runbook"].split("#")
        assert f"- alertname: {rule['alert']}\n" in cases
        assert f"## {anchor}\n" in (REPOSITORY / page).read_text().lower()


@pytest.mark.parametrize("network", ["backbone", "abilene"])
def test_prometheus_sees_congestion_fall(network, tmp_path):
    prometheus, promtool = program("prometheus"), program("promtool")
    lab = [*COMMAND, "lab", "--mode", "auto", "--dir", tmp_path / "lab"]
    if network == "abilene":
        lab += [shared("data/abilene/abilene.json"), "--scale", "16"]
    config, daemon, web = tmp_path / "lab/ospftune.yaml", free_port(), free_port()
    instance, began = f"127.0.0.1:{daemon}", time.time()
    shutil.copy(DEPLOY / "prometheus/ospftune.rules.yml", tmp_path)
    example = (DEPLOY / "prometheus/prometheus.yml").read_text()
    quick = example.replace("30s", "1s").replace("127.0.0.1:9789", instance)
    (tmp_path / "prometheus.yml").write_text(quick)

    def series(path, **arguments):
        status, body = http_get(f"http://127.0.0.1:{web}/api/v1/{path}?{urlencode(arguments)}")
        return json.loads(body)["data"]["result"] if status == 200 else []

    def query(expression):
        result = series("query", query=expression)
        return float(result[0]["value"][1]) if result else None

    with ExitStack() as running:
        server = [prometheus, f"--web.listen-address=127.0.0.1:{web}"]
        server += ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        running.enter_context(background(server, tmp_path / "prometheus.log", cwd=tmp_path))
        running.enter_context(background(lab, tmp_path / "lab.log"))
        wait_for(config.exists)
        config.write_text(f"{config.read_text()}prometheus: {{port: {daemon}}}\n")
        running.enter_context(
            background([*COMMAND, "run", "--config", config], tmp_path / "run.log")
        )

        wait_for(lambda: query('ospftune_plans_total{outcome="applied"}'), 150)
        before = query("quantile_over_time(0.5, ospftune_congestion_measured_ratio[5m])")
        predicted = query("ospftune_congestion_predicted_ratio")
        wait_for(lambda: query('ospftune_plans_total{outcome="applied"} offset 10s'))
        after = query("avg_over_time(ospftune_congestion_measured_ratio[6s])")

        whole_run = {"start": began, "end": time.time(), "step": 1}
        for expression, labels in dashboard_queries(instance):
            found = series("query_range", query=expression, **whole_run)
            assert bool(found) == (ONLY_FOR_FAILURES not in expression), expression
            assert all(labels <= each["metric"].keys() for each in found), expression
        for rule in alert_rules():
            # Whatever its value, the series that a rule looks at must be there.
            found = series("query", query=re.sub(" (>|==) [0-9.]+$", "", rule["expr"]))
            assert bool(found) == (ONLY_FOR_FAILURES not in rule["expr"]), rule

        exposition = http_get(f"http://127.0.0.1:{daemon}/metrics")[1]
        lint = subprocess.run(
            [promtool, "check", "metrics"], input=exposition, capture_output=True, text=True
        )

    print(f"{before=} {predicted=} {after=}")
    assert before > 0.7
    assert after < 0.95 * before
    assert after == pytest.approx(predicted, rel=0.05)
    assert (lint.returncode, lint.stderr) == (0, "")
