"""A database that a release wrote opens whole, and the daemon carries on from it."""

import json
import sqlite3
from contextlib import closing, contextmanager

import pytest

from ospftune_lab import Lab
from tests.support.processes import ospftune

from .lab_config import write_lab_config
from .stored import restore_database, two_hot_links

ORIGINAL_COSTS = {link["id"]: link["metric"] for link in two_hot_links()["links"]}


@pytest.fixture
def upgraded(release, promises, tmp_path):
    """The lab as the release left it, and a way to run commands on its database."""

    @contextmanager
    def start(situation, mode):
        restore_database((release / f"{situation}.sql").read_text(), tmp_path / "ospftune.db")
        network = two_hot_links()
        for link in network["links"]:
            link["metric"] = promises["costs"][situation][link["id"]]
        with Lab(network) as lab:
            config = write_lab_config(lab, tmp_path, mode=mode, plan={"kfree": 0.5})
            yield lab, lambda *words: ospftune(*words, "--config", config)

    return start


def contents(path):
    with closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        tables = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {
            name: [dict(row) for row in database.execute(f"SELECT * FROM {name}")]
            for (name,) in tables
        }


@pytest.mark.parametrize("situation", ["applied", "cut-short"])
def test_no_stored_value_is_lost_by_opening_it(upgraded, tmp_path, situation):
    with upgraded(situation, "auto") as (_, command):
        before = contents(tmp_path / "ospftune.db")
        shown = json.loads(command("show", 1, "--json", "--html", tmp_path / "plan.html").stdout)
    after = contents(tmp_path / "ospftune.db")
    # SQLite adds a counter for each new table that the upgrade has filled.
    after["sqlite_sequence"] = [row for row in after["sqlite_sequence"] if row["name"] in before]
    for table, rows in before.items():
        for old, new in zip(rows, after[table], strict=True):
            assert old.items() <= new.items()
    assert json.loads(before["plans"][0]["plan"]).items() <= shown.items()
    assert len(shown["journal"]) == len(before["journal"]) == 2
    assert "Metric changes" in (tmp_path / "plan.html").read_text()


def test_an_applied_plan_is_verified_and_can_be_reverted(upgraded):
    with upgraded("applied", "auto") as (lab, command):
        status = json.loads(command("status", "--json").stdout)
        assert status["holds"]["paused"]["why"] == "upgrade"
        assert len(status["off_baseline"]) == 2
        assert "Plan 1 stays" in command("run", "--once").stderr
        assert lab.plane.congestion() == 0.5

        assert command("revert", 1).returncode == 0
        assert lab.plane.metrics() == ORIGINAL_COSTS


def test_a_push_that_was_cut_short_is_rolled_back(upgraded):
    with upgraded("cut-short", "auto") as (lab, command):
        assert lab.plane.metrics() != ORIGINAL_COSTS
        assert "Rolled back plan 1" in command("run", "--once").stderr
        assert lab.plane.metrics() == ORIGINAL_COSTS
        assert json.loads(command("status", "--json").stdout)["off_baseline"] == []


def test_a_plan_that_awaited_review_can_be_approved_and_pushed(upgraded):
    with upgraded("awaiting-review", "review") as (lab, command):
        assert command("approve", 1).returncode == 0
        assert "Applied plan 1" in command("run", "--once").stderr
        assert lab.plane.congestion() == 0.5
