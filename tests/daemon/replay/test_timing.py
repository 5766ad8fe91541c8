"""A replay takes as long to act as the daemon would."""

from dataclasses import replace

import pytest

from ospftune.replay import runner
from ospftune.replay.settings import load_settings
from ospftune.replay.timing import SlotClock, Timing
from ospftune.stop import Stop
from ospftune_adapters.files import network_from_json
from tests.daemon.replay.test_replay import CALM, HOT
from tests.support.networks import ring


def settings(window=None, sustained=None):
    return load_settings(
        None, {"poll": {"window": window}, "trigger": {"sustained_polls": sustained}}
    )


@pytest.mark.parametrize(
    ("slot_s", "options", "slots"),
    [
        (300, {}, (1, 1)),
        (3600, {}, (1, 1)),
        (120, {}, (3, 2)),
        (59.9, {}, (5, 3)),
        (30, {}, (10, 5)),
        (300, {"window": 6}, (6, 1)),
        (30, {"window": 2}, (2, 2)),
        (300, {"sustained": 12}, (12, 12)),
        (300, {"window": 6, "sustained": 3}, (6, 3)),
    ],
)
def test_durations_become_the_slots_that_cover_them(slot_s, options, slots):
    timing = Timing.of(settings(**options), slot_s)
    assert (timing.window_slots, timing.sustained_slots) == slots
    assert timing.watch_s >= max(1800, (timing.sustained_slots + 1) * slot_s)


@pytest.mark.parametrize("slot_s", [10, 30, 60, 300])
def test_a_lasting_rise_gets_its_plan_within_six_minutes(slot_s):
    series = [(t, HOT if t > 600 else CALM) for t in range(0, 1300, slot_s)]
    result = runner.replay(network_from_json(ring()), series, settings(), 500, 0, Stop())
    ((pushed_s, _),) = result.events
    assert 150 <= pushed_s - 600 <= 360


def test_cycles_come_no_more_often_than_the_daemons():
    clock = SlotClock(settings())
    assert [t for t in range(0, 200, 10) if clock.tick(t).has_cycle] == [0, 60, 120, 180]
    clock = SlotClock(settings())
    assert all(clock.tick(60 * n + 0.3 * (-1) ** n).has_cycle for n in range(20))


def test_a_slot_begins_just_after_the_last_one_or_after_a_gap():
    clock = SlotClock(settings())
    *_, usual, late = (clock.tick(t) for t in (0, 300, 600, 9000))
    assert 300 < usual.began_s < 300.001
    assert late == replace(usual, began_s=8700, is_after_gap=True)


def test_the_watch_lasts_until_a_long_slot_has_shown_the_harm():
    harmed = {("a", "c"): 400, ("d", "c"): 500}
    series = [(7200 * n, matrix) for n, matrix in enumerate([HOT, HOT, harmed])]
    result = runner.replay(network_from_json(ring()), series, settings(), 500, 0, Stop())
    assert [event.outcome for _, event in result.events] == ["applied", "rolled_back"]


def test_a_configuration_for_a_replay_needs_no_routers(tmp_path):
    path = tmp_path / "windows.yaml"
    path.write_text('maintenance_windows: [{from: "02:00", to: "05:00"}]')
    assert load_settings(path, {}).maintenance_windows[0].start.hour == 2
