"""The real process, on the real clock."""

import json
import os
import re
import signal
import socket
from contextlib import contextmanager, suppress

import asyncssh
import psutil
import pytest

from ospftune.cli.commands.lab import write_config
from ospftune_adapters.files.network_json import network_from_json
from ospftune_lab import Lab, example_backbone
from ospftune_lab.access import write_access
from tests.support.networks import ring
from tests.support.processes import (
    COMMAND,
    QUICK,
    background,
    http_get,
    ospftune,
    ospftune_on_fresh_data,
    wait_for,
)
from tests.support.replies import rewriting


@pytest.fixture
def lab():
    with Lab(ring()) as lab:
        yield lab


@contextmanager
def daemon(lab, folder, **settings):
    config, log = write_config(lab, folder / "lab", QUICK | settings), folder / "log"
    with background([*COMMAND, "run", "--config", config], log) as process:
        url = wait_for(lambda: re.search(r"(http://\S+)/metrics", log.read_text()))[1]
        yield process, url, log
    assert "Traceback" not in log.read_text()


def _arguments(process):
    with suppress(psutil.Error):
        return process.cmdline()
    return []


def gauge(url, name):
    found = re.search(rf"^ospftune_{re.escape(name)} (\S+)$", http_get(f"{url}/metrics")[1], re.M)
    return float(found[1]) if found else None


def test_dry_run_overrides_auto_and_the_routers_see_no_lock_edit_or_commit(lab, tmp_path):
    config = write_config(lab, tmp_path, QUICK | {"mode": "auto"})
    done = ospftune_on_fresh_data(
        "run",
        "--once",
        "--dry-run",
        "--payloads",
        env=os.environ | {"OSPFTUNE_CONFIG": str(config)},
    )
    assert done.returncode == 0, done.stderr
    assert lab.operations() == {"get", "close-session"}
    assert "Dry run, nothing pushed: plan 1" in done.stderr
    for words in "Metric changes", "a > d > c", "<edit-config", "<confirm-timeout>120<":
        assert words in done.stdout


def test_the_daemon_keeps_running_through_faults_and_acts_only_once_they_are_gone(lab, tmp_path):
    lab.run(lab.servers["b"].stop())
    lab.agents["d"].fault = rewriting(b"</data>", b"")
    server, impostor = lab.servers["c"], asyncssh.generate_private_key("ssh-ed25519")
    true_key, server.host_key = server.host_key, impostor  # It ends up in known_hosts.
    with daemon(lab, tmp_path, mode="auto") as (process, url, log):
        for words in (
            "b: unreachable",
            "c: wrong host key",
            "d: malformed reply",
            "data is incomplete",
        ):
            wait_for(lambda words=words: words in log.read_text())
        assert [gauge(url, f'router_up{{router="{name}"}}') for name in "abcd"] == [1, 0, 0, 0]
        assert http_get(f"{url}/healthz") == (200, "ok\n")
        assert http_get(f"{url}/other")[0] == 404
        assert lab.operations() == {"get"}

        lab.run(lab.servers["b"].start())
        lab.agents["d"].fault, server.host_key = None, true_key
        write_access(lab, tmp_path / "lab")
        wait_for(lambda: "Applied plan" in log.read_text())
        wait_for(lambda: (gauge(url, "congestion_measured_ratio") or 1) < 0.6)
    assert process.returncode == 0
    assert lab.plane.congestion() == 0.5


def test_a_long_search_stalls_neither_polling_nor_metrics_nor_sigterm(tmp_path):
    with (
        Lab(example_backbone()) as lab,
        daemon(lab, tmp_path, mode="auto", plan={"time_limit_s": 3600}) as (process, url, log),
    ):
        children = psutil.Process(process.pid).children
        (solver,) = wait_for(lambda: [c for c in children() if "solve" in _arguments(c)])
        solver.suspend()
        polls = gauge(url, "poll_duration_seconds_count")
        wait_for(lambda: gauge(url, "poll_duration_seconds_count") >= polls + 3)
    assert process.returncode == 0
    assert "the daemon is stopping" in log.read_text()
    assert not solver.is_running()
    assert lab.commits() == 0


def test_sigterm_lets_a_push_finish(lab, tmp_path):
    with daemon(lab, tmp_path, mode="auto", push={"settle_s": 2}) as (process, _, log):
        wait_for(lab.commits)
    assert process.returncode == 0
    assert "Applied plan" in log.read_text()
    assert lab.plane.congestion() == 0.5


def test_after_sigkill_the_router_undoes_the_unconfirmed_step_and_a_restart_says_so(lab, tmp_path):
    with daemon(lab, tmp_path, mode="auto", push={"settle_s": 30}) as (process, _, _):
        wait_for(lab.commits)
        process.kill()
    wait_for(lambda: lab.plane.congestion() == 0.9)
    assert "cut short" in ospftune("status", "--config", tmp_path / "lab/ospftune.yaml").stdout
    # Not even a solver that has gone missing stands in the way.
    with daemon(lab, tmp_path, mode="auto", plan={"solver": "abacus"}) as (_, _, log):
        wait_for(lambda: "the hold-down after" in log.read_text())
    assert "Rolled back plan 1: its push was cut short" in log.read_text()


def test_a_second_daemon_on_the_same_state_refuses_to_start(lab, tmp_path):
    with daemon(lab, tmp_path):
        second = ospftune("run", "--config", tmp_path / "lab/ospftune.yaml")
    assert second.returncode == 1
    assert "another ospftune is running on" in second.stderr


def test_sighup_reloads_and_a_bad_file_keeps_the_last_good_one(lab, tmp_path):
    with daemon(lab, tmp_path, trigger=QUICK["trigger"] | {"threshold": 0.95}) as (
        process,
        url,
        log,
    ):
        config = tmp_path / "lab/ospftune.yaml"
        good = config.read_text()

        def reload(text, words):
            seen = len(log.read_text())
            config.write_text(text)
            process.send_signal(signal.SIGHUP)
            wait_for(lambda: words in log.read_text()[seen:])
            return lambda: log.read_text()[seen:].partition(words)[2]

        wait_for(lambda: "threshold of 95%" in log.read_text())
        since = reload(good + "mood: auto\n", "mood: unknown key; did you mean mode?")
        wait_for(lambda: "threshold of 95%" in since())
        assert gauge(url, "config_reload_successful") == 0

        polls = gauge(url, "poll_duration_seconds_count")
        since = reload(good.replace("0.95", "0.8") + "mode: auto\n", "Reloaded")
        wait_for(lambda: "Applied plan 1" in since())
        assert "traffic is measured over" not in since().partition("Applied")[0]
        assert gauge(url, "config_reload_successful") == 1
        assert gauge(url, "poll_duration_seconds_count") > polls
    assert process.returncode == 0


def test_a_reload_to_dry_run_stops_the_search_that_auto_mode_began(lab, tmp_path):
    with daemon(lab, tmp_path, mode="auto") as (process, _, log):
        children = psutil.Process(process.pid).children
        (solver,) = wait_for(lambda: [c for c in children() if "solve" in _arguments(c)])
        solver.suspend()
        config = tmp_path / "lab/ospftune.yaml"
        config.write_text(config.read_text().replace("mode: auto", "mode: dry-run"))
        process.send_signal(signal.SIGHUP)
        wait_for(lambda: "Dry run, nothing pushed" in log.read_text())
    assert lab.commits() == 0


def test_a_reload_forgets_neither_the_window_nor_the_hold_down_of_a_dry_run(lab, tmp_path):
    with daemon(lab, tmp_path) as (process, _, log):
        wait_for(lambda: "Dry run, nothing pushed" in log.read_text())
        process.send_signal(signal.SIGHUP)
        wait_for(lambda: "the hold-down after" in log.read_text().partition("Reloaded")[2])
    assert log.read_text().count("Dry run, nothing pushed") == 1
    assert "traffic is measured over" not in log.read_text().partition("Reloaded")[2]


@pytest.mark.parametrize(
    ("plan", "found_by"), [({"method": "iterative"}, "iterative"), ({}, "search")]
)
def test_the_backbones_hot_link_is_relieved_by_the_iteration_and_by_default(
    tmp_path, plan, found_by
):
    settings = {"poll": {"interval_s": 1, "window": 4}, "plan": plan | {"time_limit_s": 10}}
    with Lab(example_backbone()) as lab:
        before = lab.plane.congestion()
        with daemon(lab, tmp_path, mode="auto", **settings) as (_, _, log):
            wait_for(lambda: "Applied plan" in log.read_text(), seconds=180)
        assert lab.plane.congestion() < 0.9 * before
    assert f"(method: {found_by}" in log.read_text()


def test_a_missing_solver_stops_the_start_and_a_reload(lab, tmp_path):
    missing = {"plan": {"solver": "abacus"}}
    config = write_config(lab, tmp_path / "other", QUICK | missing)
    for command in ["run"], ["run", "--once"]:
        done = ospftune(*command, "--config", config)
        assert (done.returncode, lab.operations()) == (2, set())
        assert "plan.solver: there is no solver 'abacus'" in done.stderr

    with daemon(lab, tmp_path) as (process, url, log):
        with (tmp_path / "lab/ospftune.yaml").open("a") as config:
            config.write("plan: {solver: abacus}\n")
        process.send_signal(signal.SIGHUP)
        wait_for(lambda: gauge(url, "config_reload_successful") == 0)
    assert "stays in use. plan.solver: there is no solver" in log.read_text()


def test_a_hung_router_does_not_delay_sigterm(lab, tmp_path, monkeypatch):
    def patient(*arguments):
        found = write_access(*arguments)
        return found | {"netconf": found["netconf"] | {"timeout_s": 600}}

    lab.agents["a"].fault = lambda *_: None
    monkeypatch.setattr("ospftune.cli.commands.lab.write_access", patient)
    with daemon(lab, tmp_path) as (process, _, _):
        wait_for(lambda: lab.agents["a"].received)
    assert process.returncode == 0


def test_a_snapshot_is_a_network_file(lab, tmp_path):
    done = ospftune_on_fresh_data("snapshot", "--config", write_config(lab, tmp_path, QUICK))
    network = network_from_json(json.loads(done.stdout))
    assert sorted(network.metrics.values()) == sorted(lab.plane.metrics().values())
    assert max(network.demands, key=lambda demand: demand.mbps).pair == ("a", "b")


@pytest.mark.parametrize("command", [["snapshot"], ["run", "--once"]])
def test_one_off_commands_fail_if_most_routers_are_unreachable(lab, tmp_path, command):
    for router in "bcd":
        lab.run(lab.servers[router].stop())
    done = ospftune(*command, "--config", write_config(lab, tmp_path, QUICK | {"mode": "auto"}))
    assert (done.returncode, done.stdout, lab.commits()) == (1, "", 0)
    assert "b: unreachable" in done.stderr


def test_a_snapshot_with_one_unreachable_router_says_what_is_in_doubt(lab, tmp_path):
    lab.run(lab.servers["b"].stop())
    done = ospftune_on_fresh_data("snapshot", "--config", write_config(lab, tmp_path, QUICK))
    assert (done.returncode, "In doubt: b: unreachable" in done.stderr) == (0, True)
    assert "b: unreachable" in json.loads(done.stdout)["doubts"][0]["cause"]


def test_a_bad_configuration_reaches_no_router(lab, tmp_path):
    done = ospftune("run", "--config", write_config(lab, tmp_path, {"plan": {"kfree": 5}}))
    assert done.returncode == 2
    assert "plan.kfree: should be less than or equal to 1" in done.stderr
    assert lab.operations() == set()


def test_a_busy_port_names_the_key(lab, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        settings = {"prometheus": {"port": busy.getsockname()[1]}}
        done = ospftune("run", "--config", write_config(lab, tmp_path, settings))
    assert done.returncode == 1
    assert "change prometheus.host or prometheus.port" in done.stderr


def test_a_push_that_cannot_be_undone_fails_the_health_check(lab, tmp_path):
    def hang_up_from_the_commit_on(operation, reply):
        if lab.commits():
            raise ConnectionError
        return reply(None)

    for agent in lab.agents.values():
        agent.fault = hang_up_from_the_commit_on
    push = {"confirm_timeout_s": 1, "settle_s": 0.1}
    with daemon(lab, tmp_path, mode="auto", push=push) as (_, url, log):
        wait_for(lambda: "it waits for `ospftune resume`" in log.read_text())
        status, reason = http_get(f"{url}/healthz")
    assert status == 503
    assert "to undo by hand, in this order: on " in reason


@pytest.mark.parametrize(("pages", "status"), [(True, 200), (False, 404)])
def test_the_pages_can_be_kept_off_the_port(lab, tmp_path, pages, status):
    with daemon(lab, tmp_path, prometheus={"port": 0, "pages": pages}) as (_, url, _):
        assert (http_get(url)[0], http_get(f"{url}/metrics")[0]) == (status, 200)
