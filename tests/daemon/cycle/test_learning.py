"""A daemon without counters for demands learns from its polls, and keeps that across restarts."""

from dataclasses import replace

import numpy as np
import pytest

from ospftune.cycle import fresh_data
from ospftune.store import learnt as stored
from ospftune_adapters.polling import ProblemKind
from ospftune_optimizer import Doubt
from ospftune_optimizer.traffic.learning.learnt import Learnt
from tests.support.networks import network_json

DEMANDS = {"ac": 300, "ad": 20, "bc": 20, "bd": 200}
"""Two flows cross in the middle, where the loads cannot tell who talks to whom."""
DAY_S = 86_400


@pytest.fixture
def rig(make_rig):
    return make_rig(network_json("ax=1 bx=1 xy=1 yc=1 yd=1 ac=9", DEMANDS), "iosxe")


def estimate_from_a_to_c(rig):
    rig.cycle_after(300)
    return next(d.mbps for d in rig.state.last_network.demands if d.pair == ("a", "c"))


def move_it_and_back(rig):
    for cost in 2, 9:
        rig.set_cost("ac", cost)
        estimate_from_a_to_c(rig)


def test_what_a_change_of_routes_has_shown_outlasts_a_restart_but_not_a_month(rig):
    alone = estimate_from_a_to_c(rig)
    assert alone < 200
    move_it_and_back(rig)
    rig.restart()
    assert estimate_from_a_to_c(rig) > 250

    rig.clock.advance(30 * DAY_S)
    rig.restart()
    assert estimate_from_a_to_c(rig) == pytest.approx(alone, rel=0.02)


def test_without_room_for_traffic_nothing_is_used_or_kept(rig):
    alone = estimate_from_a_to_c(rig)
    move_it_and_back(rig)
    rig.restart(state=rig.config.state.model_copy(update={"traffic_mb": 0}))
    assert estimate_from_a_to_c(rig) == pytest.approx(alone, rel=1e-3)
    assert rig.query("SELECT * FROM estimate_memory") == []


@pytest.mark.parametrize(
    ("kind", "learns"), [(ProblemKind.COUNTERS_DISAGREE, False), (ProblemKind.NO_DELAY, True)]
)
def test_polls_whose_counters_are_in_doubt_teach_nothing(rig, monkeypatch, kind, learns):
    sound = fresh_data.current_snapshot
    monkeypatch.setattr(
        fresh_data, "current_snapshot", lambda it: replace(sound(it), doubts={Doubt("why"): kind})
    )
    rig.cycle_after(0)
    assert (rig.store.learnt.load() is not None) == learns


def test_counted_demands_leave_nothing_to_learn(make_rig):
    rig = make_rig()
    rig.cycle_after(0)
    assert rig.store.learnt.load() is None


def test_a_memory_that_cannot_be_read_is_logged_and_replaced(rig, caplog, monkeypatch):
    sound = Learnt.nothing(rig.clock()).of(["a", "b"])
    blob = stored.encoded(sound)
    with monkeypatch.context() as patch:
        patch.setattr(stored, "FORMAT", 2)
        newer = stored.encoded(sound)
    damaged = [
        *(b"", "text", blob[:-30], blob.replace(b'"a"', b'"c"'), newer),
        stored.encoded(replace(sound, offset=np.full((2, 2), np.nan))),
        stored.encoded(replace(sound, names=("a",))),
    ]
    for memory in damaged:
        caplog.clear()
        rig.store.insert("estimate_memory", replacing=True, id=1, memory=memory)
        assert rig.store.learnt.load() is None
        assert "What estimates had learnt cannot be read" in caplog.text
    assert estimate_from_a_to_c(rig) < 200
    assert rig.store.learnt.load().names == tuple(rig.state.last_network.routers)


def test_500_routers_take_one_and_a_half_megabytes():
    learnt = Learnt.nothing(0).of([f"router-{number}" for number in range(500)])
    assert len(stored.encoded(learnt)) < 1.52e6
