import json

import pytest

from ospftune.errors import FailedError
from ospftune_adapters.files.network_json import network_from_json
from ospftune_optimizer import InvalidPlanError
from tests.support.networks import ring
from tests.support.rig import WRITING


def assert_no_action(rig, outcome, words):
    result = rig.run_cycle()
    assert result.outcome == outcome
    assert words in result.sentence
    assert not WRITING & rig.lab.operations()


def test_auto_mode_lowers_congestion_and_records_it(auto, caplog):
    caplog.set_level("INFO", "ospftune")
    auto.run_cycle()
    assert auto.plane.congestion() == pytest.approx(0.5)
    auto.run_cycle()
    auto.measure()
    auto.run_cycle()
    auto.run_cycle()

    sentences = [
        "Applied plan 1, which lowers congestion from 90.0% to 50.0% "
        "with 1 metric change and moves 1 demand.",
        "No action: plan 1 is applied, and its effect is being measured.",
        "Plan 1 stays: congestion is 50.0%, where 50.0% was predicted "
        "and 90.0% was measured before.",
        "No action: congestion is 50.0%, not over the threshold of 70%.",
    ]
    search, push, *of_cycles = caplog.messages
    assert (search.split()[0], push.split()[0], of_cycles) == ("Searching", "Pushing", sentences)
    assert auto.query("SELECT sentence FROM cycles") == [(sentence,) for sentence in sentences]
    ((outcome, measured, plan, network),) = auto.query(
        "SELECT outcome, measured_after, plan, network "
        "FROM plans JOIN snapshots ON snapshots.id = snapshot_id",
    )
    assert (outcome, measured) == ("applied", pytest.approx(0.5))
    assert json.loads(plan)["metrics"] == auto.monitor.view.topology.metrics
    assert network_from_json(json.loads(network)).metrics["a:eth0"] == 10


def test_by_default_routers_see_nothing_but_reads(rig):
    rig.measure()
    assert_no_action(rig, "dry_run", "from 90.0% to 50.0%")
    assert rig.lab.operations() == {"get"}
    assert len(rig.shown) == 1
    assert_no_action(rig, "hold_down", "3600 s more")


def test_nothing_is_done_until_the_averaging_window_is_full(make_rig):
    rig = make_rig(mode="auto")
    assert_no_action(rig, "warming_up", "0 of 3 polls")
    rig.poll(3)
    assert_no_action(rig, "warming_up", "2 of 3 polls")


def test_a_spike_of_one_poll_causes_no_plan(auto):
    auto.set_demand("ab", 250)
    auto.poll(3)
    assert_no_action(auto, "calm", "65.0%, not over")
    auto.set_demand("ab", 590)
    auto.poll()
    assert_no_action(auto, "calm", "2 polls in a row")
    auto.poll()
    assert auto.run_cycle().outcome == "applied"


def test_stale_data_is_not_acted_on(auto):
    auto.clock.advance(91)
    assert_no_action(auto, "no_data", "stale")


def test_nothing_is_done_while_no_router_answers_or_on_what_is_left_of_the_window(auto):
    for server in auto.lab.servers.values():
        auto.lab.run(server.stop())
    auto.poll(2)
    assert_no_action(auto, "no_data", "a: unreachable")
    for server in auto.lab.servers.values():
        auto.lab.run(server.start())
    auto.poll(2)
    assert_no_action(auto, "warming_up", "1 of 3")
    auto.poll(2)
    assert auto.run_cycle().outcome == "applied"


def test_a_detour_whose_two_ends_count_differently_is_not_used(auto):
    with auto.plane.reading():
        auto.plane.ports["dc"].octets += 4e9
    auto.poll()
    assert_no_action(auto, "no_gain", "d:eth0 counts")


def test_rates_that_slow_replies_have_made_inexact_are_not_acted_on(make_rig):
    auto = make_rig(mode="auto", trigger={"max_model_error": 0.03})

    def dawdle(_, reply):
        answer = reply(None)
        auto.clock.advance(15)
        return answer.replace(b"current-datetime", b"other")

    auto.agents["a"].fault = dawdle
    auto.measure()
    assert_no_action(auto, "no_data", "replies are so slow")


def test_a_small_gain_is_not_worth_a_change(make_rig):
    rig = make_rig(mode="auto", trigger={"min_gain": 0.5, "sustained_polls": 1})
    rig.measure()
    assert_no_action(rig, "no_gain", "In the way: the minimum gain of 50%")


def test_delay_limits_and_locks_reach_the_optimiser(make_rig):
    network = ring(dc={"delay_ms": 9}, ab={"locked": True})
    network["demands"][1]["max_delay_ms"] = 5
    rig = make_rig(network, mode="auto")
    assert rig.measure().snapshot(rig.config).network.links[0].locked
    assert_no_action(rig, "no_gain", "In the way: the delay limits")


def test_pinned_demands_from_the_configuration_do_not_move(make_rig):
    rig = make_rig(mode="auto", pinned_demands=[{"from": "a", "to": to} for to in "bc"])
    rig.measure()
    assert_no_action(rig, "no_gain", "In the way: the pinned demands")


@pytest.mark.parametrize(
    ("event", "outcome", "words"),
    [
        (lambda rig: rig.set_demand("dc", 600), "invalid", "raises congestion"),
        (lambda rig: rig.set_demand("ab", 100), "calm", "not over"),
        (lambda rig: rig.set_cost("cb", 11), "warming_up", "changed during the search"),
        (lambda rig: rig.kill("d"), "warming_up", "changed during the search"),
        (lambda rig: rig.stop.request(), "stopped", "stopping"),
    ],
)
def test_a_change_during_the_search_stops_the_push(auto, event, outcome, words):
    auto.after_each_search(lambda: (event(auto), auto.measure()))
    assert_no_action(auto, outcome, words)


@pytest.mark.parametrize(
    ("error", "outcome"),
    [
        (InvalidPlanError(["oh"]), "invalid"),
        (FailedError("oh"), "error"),
        (KeyError("oh"), "error"),
    ],
)
def test_a_failed_search_ends_only_its_own_cycle(auto, error, outcome):
    def fail(*_, **__):
        raise error

    search, auto.search = auto.search, fail
    assert_no_action(auto, outcome, "oh")
    auto.search = search
    assert auto.run_cycle().outcome == "applied"


def test_the_hold_down_outlasts_a_restart_and_then_ends(auto):
    auto.run_cycle()
    auto.measure()
    assert auto.run_cycle().outcome == "verified"
    auto.set_demand("ac", 0)
    auto.set_demand("bd", 0)
    auto.set_demand("ca", 450)
    auto.set_demand("ba", 450)
    auto.restart()
    auto.measure()
    assert auto.run_cycle().outcome == "hold_down"
    auto.clock.advance(3600)
    auto.measure()
    assert auto.run_cycle().outcome == "applied"


@pytest.mark.parametrize(("delay_s", "searches"), [(0, 0), (4000, 1)])
def test_auto_mode_prefers_the_plan_that_was_just_reviewed(rig, delay_s, searches):
    rig.measure()
    rig.run_cycle()
    rig.clock.advance(delay_s)
    rig.restart(mode="auto")
    rig.measure()
    counted = []
    rig.after_each_search(lambda: counted.append(1))
    assert (rig.run_cycle().outcome, len(counted)) == ("applied", searches)


def test_nothing_is_pushed_that_cannot_be_recorded_first(auto):
    auto.query(
        "CREATE TRIGGER full BEFORE INSERT ON plans BEGIN SELECT RAISE(FAIL, 'disk full'); END",
    )
    assert_no_action(auto, "error", "disk full")


def test_old_snapshots_go_unless_a_plan_needs_them(make_rig):
    rig = make_rig(state={"keep_cycles": 2})
    rig.measure()
    for _ in range(6):
        rig.run_cycle()
    assert rig.query("SELECT id FROM cycles") == [(5,), (6,)]
    assert rig.query("SELECT id FROM snapshots") == [(1,), (5,), (6,)]
