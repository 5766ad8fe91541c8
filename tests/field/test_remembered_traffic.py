"""A daemon that remembers: spikes, shifts, the choice of a plan, and costs worth keeping."""

import pytest

from ospftune.reports.plan_page import stored_review_page
from ospftune_optimizer.solve.beyond_help import beyond_help
from tests.support.field import GIGABIT, relieves, run_for, run_until, square
from tests.support.past import HOUR_S, remember

CALM = {"ac": 20, "bc": 30}


def outcomes(results):
    return {result.outcome for result in results}


def test_traffic_is_remembered_every_five_minutes_while_paused_and_across_a_restart(daemon_on):
    rig = daemon_on(square())
    rig.store.controls.pause("tester", "")
    assert outcomes(run_for(rig, 11)) == {"paused"}
    rig.restart()
    past = rig.store.traffic.recall()
    assert (past.times - past.times[0]).tolist() == pytest.approx([0, 300, 600])
    assert past.samples[-1].matrix()["a", "c"] == pytest.approx(40 * GIGABIT, rel=1e-3)


@pytest.mark.parametrize(("traffic_mb", "is_pushed"), [(200, False), (0, True)])
def test_a_spike_of_five_minutes_causes_a_plan_only_if_nothing_is_remembered(
    daemon_on, traffic_mb, is_pushed
):
    rig = daemon_on(square(demands=CALM))
    remember(rig, lambda _: {})
    rig.config = rig.config.model_copy(
        update={"state": rig.config.state.model_copy(update={"traffic_mb": traffic_mb})}
    )
    rig.set_demand("ac", 60 * GIGABIT)
    results = run_for(rig, 5)
    rig.set_demand("ac", 20 * GIGABIT)
    results += run_for(rig, 4)
    assert ("applied" in outcomes(results)) == is_pushed
    assert ("maybe_a_spike" in outcomes(results)) != is_pushed
    assert bool(rig.store.traffic.extent().samples) != is_pushed


def test_a_lasting_shift_is_followed_within_nine_minutes(daemon_on):
    rig = daemon_on(square(demands=CALM))
    remember(rig, lambda _: {})
    rig.set_demand("ac", 60 * GIGABIT)
    assert relieves(rig, to=0.6, minutes=9)


def test_a_lasting_shift_is_followed_even_if_the_old_days_speak_against_it(daemon_on):
    rig = daemon_on(square(demands={"ac": 20, "bc": 10, "dc": 25}))
    remember(rig, lambda _: {})
    rig.set_demand("bc", 68 * GIGABIT)
    assert rig.cycle_after(0).outcome == "maybe_a_spike"
    waiting = rig.cycle_after(0)
    assert "by the remembered traffic the coming busy hours would be at" in waiting.sentence
    assert rig.cycle_after(5 * 60).outcome == "applied"
    assert rig.plane.congestion() == pytest.approx(0.68)


def test_a_hot_link_is_relieved_under_a_hotter_one_that_only_the_search_finds_helpless(daemon_on):
    # g's traffic has another way, but h's would come along, and one demand may move.
    rig = daemon_on(square("gi=10 gj=10 ji=10 hg=10 if=10", {"gi": 50, "hi": 45}))
    remember(rig, lambda _: {})
    assert not beyond_help(rig.snapshot().network, rig.config.limits)
    assert "apart from g:eth0 at 95.0%" in run_until(rig, "applied", minutes=1).sentence
    assert rig.plane.utilisation()["bc"] == pytest.approx(0.48)


def test_a_shift_comes_before_a_plan_for_the_day_that_would_start_the_hold_down(daemon_on):
    rig = daemon_on(
        square("gi=10 gj=10 ji=10 hg=10 hk=15 ki=15 if=10", {"ac": 30, "bc": 35, "gi": 5, "hi": 5})
    )
    remember(rig, lambda _: {})
    rig.set_demand("gi", 40 * GIGABIT)
    rig.set_demand("hi", 35 * GIGABIT)
    rig.cycle_after(0)
    outcomes = [rig.cycle_after(0).outcome for _ in range(3)]
    assert "applied" in outcomes
    assert rig.plane.congestion() == pytest.approx(0.65)


@pytest.mark.parametrize(("away_minutes", "outcome"), [(5, "applied"), (40, "maybe_a_spike")])
def test_heat_keeps_its_age_across_a_short_restart(daemon_on, away_minutes, outcome):
    rig = daemon_on(square(demands=CALM))
    remember(rig, lambda _: {})
    rig.set_demand("ac", 60 * GIGABIT)
    assert rig.cycle_after(0).outcome == "maybe_a_spike"
    rig.restart()
    assert rig.cycle_after(60 * away_minutes).outcome == outcome


def test_heat_at_the_usual_time_of_day_is_no_spike(daemon_on):
    rig = daemon_on(square(demands=CALM))
    remember(rig, lambda age_h: {"ac": 60} if 20 < age_h <= 24 else {})
    rig.set_demand("ac", 60 * GIGABIT)
    assert "maybe_a_spike" not in outcomes(run_for(rig, 4))
    assert rig.plane.congestion() == pytest.approx(0.6)


def test_heat_after_a_failure_is_no_spike(daemon_on):
    rig = daemon_on(square("ac=10"))
    remember(rig, lambda _: {})
    rig.cut("ac")
    assert "maybe_a_spike" not in outcomes(run_for(rig, 8, until=["applied"]))
    assert rig.plane.congestion() == pytest.approx(0.48)


@pytest.mark.parametrize(("evening_gbps", "loaded"), [(0.1, "dc"), (60, "ec")])
def test_of_two_ways_it_takes_the_one_that_has_room_all_day(daemon_on, evening_gbps, loaded):
    rig = daemon_on(square("ae=15 ec=15", {"ec": 20, "dc": 0.1}))
    remember(rig, lambda age_h: {"dc": evening_gbps} if 10 < age_h < 18 else {})
    applied = run_until(rig, "applied")
    assert rig.plane.utilisation()[loaded] >= 0.4
    hindsight = rig.store.plans.get(applied.plan_id).plan.hindsight
    assert max(hindsight.before) == pytest.approx(0.88, abs=1e-3)
    assert max(hindsight.after) == pytest.approx(0.48 if loaded == "dc" else 0.6, abs=1e-3)
    assert hindsight.times[-1] - hindsight.times[0] > 23 * HOUR_S


def test_a_demand_that_is_idle_just_now_keeps_its_pin(daemon_on):
    pins = [{"from": "g", "to": "c"}]
    rig = daemon_on(square("ga=10"), pinned_demands=pins, plan={"kfree": 1})
    remember(rig, lambda age_h: {"gc": 1} if 10 < age_h < 18 else {})
    assert outcomes(run_for(rig, 2)) == {"no_gain"}
    assert rig.costs() == rig.original


def test_it_counts_and_shows_if_it_moves(daemon_on):
    rig = daemon_on(square("ga=10"), plan={"kfree": 1})
    remember(rig, lambda age_h: {"gc": 1} if 10 < age_h < 18 else {})
    stored = rig.store.plans.get(run_until(rig, "applied").plan_id)
    assert ("g", "c") in {(move.source, move.target) for move in stored.plan.moves}
    assert "past day" in stored_review_page(rig.store, stored)
    run_until(rig, "verified")


def test_a_damaged_sample_costs_only_itself(daemon_on, caplog):
    rig = daemon_on(square())
    remember(rig, lambda _: {})
    rig.query("UPDATE traffic SET names = x'00' WHERE id = 1")
    rig.query("UPDATE traffic SET rates = x'ffff' || substr(rates, 3) WHERE id IN (2, 3)")
    assert rig.store.plans.get(run_until(rig, "applied").plan_id).plan.hindsight
    assert "Left out damaged samples of the remembered traffic: 3." in caplog.text


@pytest.fixture
def tuned(daemon_on):
    """Our costs take a's traffic off bc, which the past day has needed for eight hours."""
    rig = daemon_on(square(demands={"dc": 1}))
    remember(rig, lambda age_h: {"bc": 5} if age_h > 8 else {})
    run_until(rig, "verified")
    rig.set_demand("bc", 5 * GIGABIT)
    run_for(rig, 5)
    rig.set_demand("dc", 40 * GIGABIT)
    return rig


def test_costs_that_serve_the_day_outlast_a_burst_and_the_log_says_why(tuned):
    results = run_for(tuned, 8)
    assert "our costs stay for now, though d:eth1 would be at 40.0%" in results[-1].sentence
    tuned.set_demand("dc", GIGABIT)
    assert "returned" not in outcomes([*results, *run_for(tuned, 8)])


def test_but_they_go_once_clear_harm_has_lasted_twelve_minutes(tuned):
    run_until(tuned, "returned", minutes=13)
    assert tuned.costs() == tuned.original


def test_and_at_once_if_packets_are_lost_for_them_but_they_may_come_back(tuned):
    tuned.set_demand("dc", 65 * GIGABIT)
    run_until(tuned, "returned", minutes=3)
    tuned.set_demand("dc", GIGABIT)
    tuned.set_demand("bc", 48 * GIGABIT)
    assert "applied" in {tuned.cycle_after(seconds).outcome for seconds in (0, HOUR_S, 0, 0)}


def test_and_at_once_if_the_remembered_traffic_cannot_be_read(tuned):
    tuned.query("DROP TABLE traffic")
    run_until(tuned, "returned", minutes=3)


def test_a_spike_causes_no_plan_for_failures(daemon_on):
    rig = daemon_on(
        square("ac=10 be=6 ec=6", {"ac": 30, "bc": 60}), plan={"for_failures": True, "kfree": 1}
    )
    remember(rig, lambda _: {}, every_s=300, hours=4)
    rig.set_demand("ac", 60 * GIGABIT)
    assert outcomes(run_for(rig, 5)) == {"calm"}
    run_until(rig, "applied", minutes=10)
