"""`ospftune lab` and `ospftune run` as an operator starts them, scraped by a real Prometheus."""

import json
import subprocess
from contextlib import ExitStack
from urllib.parse import urlencode

import pytest
import yaml

from ..support.outside import program, shared
from ..support.processes import COMMAND, background, free_port, http_get, wait_for


@pytest.mark.parametrize("network", ["backbone", "abilene"])
def test_prometheus_sees_congestion_fall(network, tmp_path):
    prometheus, promtool = program("prometheus"), program("promtool")
    lab = [*COMMAND, "lab", "--mode", "auto", "--dir", tmp_path / "lab"]
    if network == "abilene":
        lab += [shared("data/abilene/abilene.json"), "--scale", "16"]
    config, daemon, web = tmp_path / "lab/ospftune.yaml", free_port(), free_port()
    job = {"job_name": "ospftune", "static_configs": [{"targets": [f"127.0.0.1:{daemon}"]}]}
    scraping = {"global": {"scrape_interval": "1s"}, "scrape_configs": [job]}
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(scraping))

    def query(expression):
        status, body = http_get(
            f"http://127.0.0.1:{web}/api/v1/query?{urlencode({'query': expression})}"
        )
        result = json.loads(body)["data"]["result"] if status == 200 else []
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

        exposition = http_get(f"http://127.0.0.1:{daemon}/metrics")[1]
        lint = subprocess.run(
            [promtool, "check", "metrics"], input=exposition, capture_output=True, text=True
        )

    print(f"{before=} {predicted=} {after=}")
    assert before > 0.7
    assert after < 0.95 * before
    assert after == pytest.approx(predicted, rel=0.05)
    assert (lint.returncode, lint.stderr) == (0, "")
