"""What an operator sees of a daemon: status, history, show, revert, the log and completion."""

import json
import logging
import re
import shlex
import sqlite3
import time
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import patch

import pytest
from typer.testing import CliRunner

from ospftune.cli import completion
from ospftune.cli.commands import control
from ospftune.cli.main import app, main
from ospftune.config.schema import StateSection
from ospftune.errors import FailedError
from ospftune.reports.phrases import moment
from ospftune.service.trend_recorder import TrendRecorder
from ospftune.stop import Stop
from ospftune.store import Store
from ospftune.store.plan_life import PlanEvent
from tests.compatibility.stored import restore_database
from tests.daemon.config.test_config import MINIMAL
from tests.support.networks import ring
from tests.support.outside import REPOSITORY

RELEASED = REPOSITORY / "tests/compatibility/released/e906c55"


@pytest.fixture
def command(monkeypatch):
    """Runs a command in this process, on a rig's configuration and clock."""
    monkeypatch.setattr("ospftune.cli.main.start_logging", lambda **_: None)
    monkeypatch.setattr("ospftune.cli.control.start_logging", lambda **_: None)
    monkeypatch.setattr(Stop, "on_signals", Stop)

    def run(rig, *words):
        monkeypatch.setattr(
            "ospftune.cli.commands.database.Store",
            lambda path, **options: Store(path, rig.clock, **options),
        )
        arguments = [*map(str, words), "--config", str(rig.config_file)]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return run


@pytest.fixture
def applied(auto):
    """A running daemon that has just pushed plan 1, and has taken no snapshot since."""
    auto.store.claim()
    auto.original = auto.costs()
    assert auto.run_cycle().outcome == "applied"
    return auto


@pytest.fixture
def no_lab(tmp_path):
    """In place of a rig, for commands that need only a configuration."""
    file = tmp_path / "ospftune.yaml"
    file.write_text(MINIMAL)
    return SimpleNamespace(config_file=file, clock=time.time)


def figures_by_row(history):
    rows = (re.split(r"  +", row.strip()) for row in history.splitlines() if "UTC" in row)
    return [(row[2], *(c for c in row[4:] if re.fullmatch(r"[\d.]+%", c))) for row in rows]


def completed(rig, line):
    """What a tab at the end of the line offers. Bash makes a word of each "="."""
    words = ["ospftune", *re.sub("=(?=.)", "= ", line).replace("=", " =").split(" ")]
    words = [shlex.quote(str(rig.config_file)) if word == "FILE" else word for word in words]
    variables = {"COMP_WORDS": "\n".join(words), "COMP_CWORD": str(len(words) - 1)}
    variables |= {"_OSPFTUNE_COMPLETE": "complete_bash"}
    with (
        patch("ospftune.cli.main.prepare_for_many_routers"),
        CliRunner().isolation(env=variables) as (output, *_),
    ):
        with pytest.raises(SystemExit):
            main()
        return output.getvalue().decode().split()


def test_a_revert_is_foretold_and_a_dry_run_or_ctrl_c_changes_nothing(applied, command):
    before = applied.config.state.file.read_bytes(), applied.lab.commits()
    for what in 1, "--baseline":
        text = command(applied, "revert", what, "--dry-run")
        assert "would take congestion from 50.0% to 90.0%, on a:eth0, with 1 link over" in text
        assert "Metric changes" in text
    (interrupted := Stop()).request()
    with pytest.raises(FailedError, match="nothing is reverted"):
        control.revert(applied.config_file, 1, "", interrupted)
    assert (applied.config.state.file.read_bytes(), applied.lab.commits()) == before

    assert "from 50.0% to 90.0%" in command(applied, "revert", 1)
    assert "from 50.0% to 90.0%" in applied.cycle_after(0).sentence
    assert applied.costs() == applied.original


def test_a_dry_run_leaves_an_older_database_at_its_version(no_lab, command):
    file = no_lab.config_file.with_name("ospftune.db")
    restore_database((RELEASED / "applied.sql").read_text(), file)
    before = file.read_bytes()
    text = command(no_lab, "revert", 1, "--dry-run")
    assert "would take congestion from 50.0% to 90.0%" in text
    assert "It cannot be done just now: the mode is dry-run" in text
    assert file.read_bytes() == before
    with closing(sqlite3.connect(file)) as database:
        assert database.execute("PRAGMA user_version").fetchall() == [(2,)]

    assert "Congestion was 90.0%, over the threshold" in command(no_lab, "status")
    rows = figures_by_row(command(no_lab, "history"))
    assert [row for row in rows if row[1:]] == [("applied", "90.0%", "50.0%")]


def test_a_dry_run_foretells_the_rest_of_a_halted_plans_rollback(applied, command):
    applied.store.plans.advance(1, PlanEvent.HALT, "a router is gone")
    applied.store.controls.halt(1, "a router is gone")
    assert "from 50.0% to 90.0%" in command(applied, "revert", 1, "--dry-run")
    with pytest.raises(FailedError, match="plan 1 has halted, and must be settled first"):
        command(applied, "revert", "--baseline", "--dry-run")


def test_an_old_snapshot_warns_of_an_obstacle_but_bars_no_revert(applied, command):
    (link,) = (k for k, cost in applied.costs().items() if cost != applied.original[k])
    ours = applied.costs()[link]
    applied.set_cost(link, 77)
    applied.cycle_after(0)
    applied.set_cost(link, ours)
    with pytest.raises(FailedError, match="a later plan or a person has changed"):
        command(applied, "revert", 1, "--dry-run")
    assert "Warning: by the snapshot of" in command(applied, "revert", 1)
    applied.cycle_after(0)
    assert applied.costs() == applied.original


def by_revert(rig):
    rig.store.controls.request_revert("tester", "", 1)


def by_baseline(rig):
    rig.store.controls.request_revert("tester", "", None)


def by_the_daemon(rig):
    rig.set_demand("ab", 0)
    rig.set_demand("ad", 500)


def by_hand(rig):
    for link, cost in rig.original.items():
        rig.set_cost(link, cost)


@pytest.mark.parametrize("take_back", [by_revert, by_baseline, by_the_daemon, by_hand])
def test_a_plan_that_was_taken_back_reads_so_and_is_not_reverted_twice(applied, command, take_back):
    assert applied.cycle_after(0).outcome == "verified"
    assert completed(applied, "revert --config FILE ") == ["1"]
    take_back(applied)
    applied.cycle_after(0)
    how = "by hand" if take_back is by_hand else "by plan 2"

    assert command(applied, "show", 1).splitlines()[0].endswith(f": reverted {how}.")
    assert figures_by_row(command(applied, "history"))[1][0] == "pushed, later reverted"
    page = applied.config_file.with_name("plan.html")
    shown = json.loads(command(applied, "show", 1, "--json", "--html", page))
    assert not re.search(r">\s*applied\s*<", page.read_text())
    assert (shown["outcome"], shown["shown_state"]) == ("applied", "reverted")
    for options in [], ["--dry-run"]:
        with pytest.raises(FailedError, match=f"plan 1 is already reverted, {how}"):
            command(applied, "revert", 1, *options)
    with pytest.raises(FailedError, match="cannot be approved, because it is reverted"):
        command(applied, "approve", 1)
    assert applied.store.controls.waiting_revert() is None
    assert completed(applied, "revert --config FILE ") == []


def test_the_figures_of_the_history_stay_on_their_rows(make_rig, command):
    rig = make_rig(mode="review")
    rig.cycle_after(0)
    proposal = ("awaiting review", "90.0%", "50.0%")
    assert figures_by_row(command(rig, "history")) == [proposal]
    command(rig, "approve", 1)
    rig.set_demand("ab", 480)
    assert [rig.cycle_after(0).outcome for _ in range(2)] == ["applied", "verified"]
    rig.store.controls.request_revert("tester", "", 1)
    assert figures_by_row(command(rig, "history")) == [
        proposal,
        ("approved",),
        ("pushing",),
        ("applied", "88.0%", "48.0%"),
        ("verified", "48.0%"),
        ("revert requested",),
    ]
    assert figures_by_row(command(rig, "history", "--limit", 3))[0] == ("applied", "88.0%", "48.0%")


def test_status_gives_the_present_congestion_whatever_the_daemon_does(auto, command):
    def present():
        status = json.loads(command(auto, "status", "--json"))
        return status["congestion"], status["hot_link"], status["congestion_age_s"]

    auto.store.claim()
    assert present() == (None, None, None)
    trend = TrendRecorder(auto.store, auto.clock)
    trend.note(auto.monitor.view)
    auto.run_cycle()
    assert "before the last push" in command(auto, "status")
    auto.set_demand("ab", 600)
    assert [auto.cycle_after(0).outcome for _ in range(2)] == ["verified", "calm"]
    trend.note(auto.monitor.view)
    auto.clock.advance(45)
    assert present() == (pytest.approx(0.6), "a:eth0", pytest.approx(45))
    assert "Congestion is 60.0%, on a:eth0; measured 45 s ago.\n" in command(auto, "status")
    assert re.search(r"It remembers \d+ min of traffic", command(auto, "status"))
    auto.clock.advance(3555)
    assert "Congestion was 60.0%, on a:eth0; measured 1 h ago.\n" in command(auto, "status")

    command(auto, "pause")
    auto.set_demand("cb", 800)
    assert auto.cycle_after(0).outcome in ("paused", "harming")
    trend.note(auto.monitor.view)
    truth = f"{auto.plane.congestion():.1%}, on c:eth0, over the threshold of 70%"
    assert truth in command(auto, "status")


def test_status_dates_the_doubts_once_cycles_take_no_snapshot(make_rig, command):
    rig = make_rig(ring(bc={"counter_factor": 0.3}))
    rig.cycle_after(0)
    taken = moment(rig.clock())
    assert "In doubt: " in command(rig, "status")
    command(rig, "pause")
    rig.cycle_after(3600)
    assert f"In doubt, as of {taken}: " in command(rig, "status")


def test_show_without_a_number_takes_the_waiting_plan_or_else_the_latest(make_rig, command):
    rig = make_rig(mode="review")
    with pytest.raises(FailedError, match="there is no plan yet"):
        command(rig, "show")
    rig.cycle_after(0)
    rig.restart(mode="dry-run")
    assert rig.cycle_after(0).plan_id == 2
    assert json.loads(command(rig, "show", "--json"))["id"] == 1
    assert completed(rig, "show --config FILE ") == ["2", "1"]
    assert completed(rig, "approve --config FILE ") == ["1"]
    assert completed(rig, "approve --config=FILE ") == ["1"]
    command(rig, "reject", 1)
    assert command(rig, "show").startswith("Plan 2 ")


def test_the_log_follows_a_plan_from_its_search_to_its_rollback(make_rig, caplog):
    def logged():
        caplog.clear()
        rig.cycle_after(0)
        return [re.sub(r"(?<=set )\S+ to \d+|on \w(?= set)", "_", m) for m in caplog.messages]

    caplog.set_level(logging.INFO, "ospftune")
    caplog.set_level(logging.INFO, "ospftune_adapters")
    rig = make_rig(mode="review")
    original = rig.costs()
    search, proposal, approve = logged()
    assert search == "Searching for up to 30 s for a plan that relieves a:eth0, at 90.0%."
    assert proposal.startswith("Plan 1 awaits review")
    assert approve == f"To approve it: ospftune approve 1 --config {rig.config_file}"
    assert logged() == ["No action: plan 1 awaits review."]
    rig.restart()
    assert logged()[1:] == [approve]

    rig.store.plans.advance(1, PlanEvent.APPROVE, "")
    push, step, made, _ = logged()
    assert (push, step) == ("Pushing plan 1, in 1 step.", "Step 1 of 1: _ set _.")
    assert made.startswith("Step 1 of 1: made and verified in ")

    by_the_daemon(rig)
    cause, step_back, end = logged()
    assert (cause[:14], step_back) == ("Rolling back: ", "Step back: _ set _.")
    assert (end[:18], rig.costs()) == ("Rolled back plan 1", original)


def test_completion_has_commands_and_options_and_survives_any_configuration(no_lab):
    assert completed(no_lab, "rev") == ["revert"]
    assert completed(no_lab, "revert --d") == ["--dry-run"]
    assert completed(no_lab, "show ") == []
    assert completed(no_lab, "lab --mode=re") == ["review"]
    assert completed(no_lab, "lab --mode=") == ["dry-run", "review", "auto"]
    for text in "", "[", "state: 3", "state: {file: [a]}", "state: {file: none.db}":
        no_lab.config_file.write_text(text)
        assert completed(no_lab, "show --config FILE ") == []
    assert not no_lab.config_file.with_name("none.db").exists()
    assert StateSection().file.name == completion.DEFAULT_DATABASE
