"""With `trigger.ahead`: plans that are made while it is calm, for the coming busy hours."""

from datetime import UTC, datetime

import pytest

from ospftune.store.plan_life import PlanEvent
from tests.support.field import DEFAULTS, GIGABIT, run_for, run_until, square
from tests.support.past import HOUR_S, remember

NIGHT = {"ac": 10, "bc": 2, "dc": 5}
"""A's traffic goes best by b now, and by d in the busy hours."""
BUSY = {"ac": 40, "bc": 48}


@pytest.fixture
def at_night(daemon_on):
    def start(hours=26, busy=BUSY, trigger=None, **settings):
        trigger = DEFAULTS["trigger"] | {"ahead": True} | (trigger or {})
        rig = daemon_on(square(demands=NIGHT), trigger=trigger, **settings)
        remember(rig, lambda age_h: busy if 4 < age_h < 12 else {}, hours)
        return rig

    return start


def open_window(rig, in_hours):
    start, end = (datetime.fromtimestamp(rig.clock() + h * HOUR_S, UTC) for h in in_hours)
    rig.reconfigure(maintenance_windows=[{"from": f"{start:%H:%M}", "to": f"{end:%H:%M}"}])
    rig.measure()


def test_it_pushes_at_night_what_the_day_needs_and_judges_it_on_the_night(at_night):
    rig = at_night(plan={"target": 0.7})
    assert rig.plane.congestion() == pytest.approx(0.12)
    applied = rig.run_cycle()
    assert applied.outcome == "applied"
    assert "the past day would have peaked at 48.0% instead of 88.0%" in applied.sentence
    verified = run_until(rig, "verified")
    assert "congestion is 15.0%, where 15.0% was predicted" in verified.sentence
    for pair, gbps in BUSY.items():
        rig.set_demand(pair, gbps * GIGABIT)
    assert {each.outcome for each in run_for(rig, 6)} == {"calm"}
    assert rig.plane.congestion() == pytest.approx(0.48)


def test_one_that_overloads_the_traffic_it_meets_is_rolled_back_and_returns_after_a_spike(at_night):
    rig = at_night()
    assert rig.run_cycle().outcome == "applied"
    rig.set_demand("dc", 70 * GIGABIT)
    run_until(rig, "rolled_back", minutes=3)
    assert rig.costs() == rig.original
    rig.set_demand("dc", 5 * GIGABIT)
    assert rig.cycle_after(HOUR_S).outcome == "applied"


@pytest.mark.parametrize(
    ("settings", "outcome"),
    [
        ({"trigger": {"ahead": False}}, "calm"),
        ({"hours": 5}, "calm"),
        ({"trigger": {"max_plans_per_day": 0}}, "calm"),
        ({"trigger": {"min_daily_gain": 0.6}}, "no_gain"),
        ({"plan": {"target": 0.9}}, "no_gain"),
        ({"busy": {"ac": 15, "bc": 18}}, "no_gain"),
        ({"busy": {"ac": 20, "bc": 30}, "baseline": {"auto_return": True}}, "no_gain"),
    ],
)
def test_otherwise_it_stays_put(at_night, settings, outcome):
    rig = at_night(**settings)
    assert rig.run_cycle().outcome == outcome
    assert rig.costs() == rig.original


def test_a_look_that_was_in_vain_is_repeated_only_after_four_hours(at_night):
    rig = at_night(busy={})
    seen = [rig.cycle_after(hours * HOUR_S).outcome for hours in (0, 3.5, 0.5)]
    assert seen == ["no_gain", "calm", "no_gain"]


def test_it_never_makes_the_present_hot(at_night):
    rig = at_night()
    rig.set_demand("dc", 58 * GIGABIT)
    assert rig.cycle_after(0).outcome == "no_gain"


def test_it_waits_for_the_maintenance_window(at_night):
    rig = at_night()
    open_window(rig, (1, 2))
    assert rig.run_cycle().outcome == "calm"
    assert rig.cycle_after(HOUR_S).outcome == "applied"


def test_reviewed_by_day_it_is_pushed_at_night_long_after_other_plans_expire(at_night):
    rig = at_night(mode="review")
    open_window(rig, (9, 11))
    proposed = rig.run_cycle()
    assert proposed.outcome == "proposed"
    assert rig.cycle_after(5 * HOUR_S).outcome == "awaiting_review"
    rig.store.plans.advance(proposed.plan_id, PlanEvent.APPROVE, "")
    assert rig.cycle_after(HOUR_S).outcome == "outside_window"
    assert rig.cycle_after(3 * HOUR_S).outcome == "applied"
    assert rig.store.plans.get(proposed.plan_id).is_ahead


def test_it_expires_when_that_window_has_closed(at_night):
    rig = at_night(mode="review")
    open_window(rig, (9, 11))
    plan_id = rig.run_cycle().plan_id
    rig.cycle_after(11 * HOUR_S)
    assert rig.store.plans.get(plan_id).state == "expired"


def test_after_a_rejection_nobody_is_asked_for_a_day(at_night):
    rig = at_night(mode="review")
    rig.store.plans.advance(rig.run_cycle().plan_id, PlanEvent.REJECT, "")
    assert rig.cycle_after(12 * HOUR_S).outcome == "calm"
    assert rig.cycle_after(12 * HOUR_S).outcome == "proposed"


def test_one_that_awaits_review_makes_way_for_a_hot_link(at_night):
    rig = at_night(mode="review")
    assert rig.run_cycle().outcome == "proposed"
    rig.set_demand("dc", 40 * GIGABIT)
    rig.set_demand("da", 1 * GIGABIT)
    with rig.plane.changing():
        rig.plane.demands["d", "b"] = 75 * GIGABIT
    dropped = run_until(rig, "stale")
    assert "has become hot, and needs another plan" in dropped.sentence


def test_the_plan_of_a_dry_run_is_the_one_that_is_pushed(at_night):
    rig = at_night(mode="dry-run")
    assert rig.run_cycle().outcome == "dry_run"
    rig.reconfigure(mode="auto")
    rig.search = None
    assert rig.cycle_after(0).outcome == "applied"


def test_on_an_estimate_it_must_ease_the_busy_hours_in_every_alternative(at_night):
    rig = at_night(platform="iosxe", plan={"kfree": 1})
    applied = rig.run_cycle()
    assert applied.outcome == "applied", applied.sentence
    advice = " ".join(rig.store.plans.get(applied.plan_id).plan.advice)
    assert "it eases the coming busy hours in 32 of 32" in advice
