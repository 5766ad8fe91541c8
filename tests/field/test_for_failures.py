"""No link is hot, but one would be overloaded if another failed. The lab fails them to see."""

import json
import pickle
import re

import pytest
from prometheus_client import generate_latest

from ospftune.cli.commands import control, records
from ospftune.cycle.searches import CountedSearch
from tests.support.field import run_for, run_until, set_uncounted
from tests.support.networks import fragile
from tests.support.outside import DEPLOY
from tests.support.pages import pages_of

FOR_FAILURES = {"for_failures": True}
COSTLY = FOR_FAILURES | {"min_metric": 21}
"""With only ab to change, a's traffic for b then has to go by way of c."""


@pytest.fixture
def start(make_rig):
    def start(network, plan=FOR_FAILURES, **settings):
        rig = make_rig(network, **{"mode": "auto", "plan": plan} | settings)
        rig.search = CountedSearch(500)
        rig.original = rig.costs()
        rig.measure()
        return rig

    return start


def if_cut(rig, link):
    rig.cut(link)
    congestion = rig.plane.congestion()
    rig.cut(link, up=True)
    return congestion


def worst_cut(rig):
    return max(if_cut(rig, link) for link in rig.plane.ports)


def only_ab_may_change(demands):
    document = fragile(demands=demands)
    for link in document["links"]:
        link["locked"] = link["id"] != "ab"
    return document


def with_thin_backup(demands=None, wires=""):
    """If sc fails, nothing can keep s's traffic off se, which is then at 200%."""
    demands = {"sc": 200} | (demands or {})
    return fragile(f"sc=10 se=10 {wires}", demands, se={"capacity_mbps": 100})


def test_a_calm_network_gets_a_plan_keeps_it_and_is_then_left_alone(start):
    rig = start(fragile(), baseline={"auto_return": True, "calm_for_s": 600, "below": 0.65})
    assert (rig.plane.congestion(), worst_cut(rig)) == (0.6, 1.2)
    applied = rig.run_cycle()
    assert "lowers the worst failure from 120.0% to 60.0%" in applied.sentence
    assert (applied.outcome, rig.plane.congestion(), worst_cut(rig)) == ("applied", 0.6, 0.6)
    costs = rig.costs()
    later = [rig.cycle_after(3600) for _ in range(4)]
    assert [each.outcome for each in later] == ["calm"] * 4
    assert "the worst failure gives 60.0% on " in later[-1].sentence
    assert (rig.costs(), rig.state.searches) == (costs, 1)


def test_by_default_failures_are_not_even_worked_out(start):
    rig = start(fragile(), plan={})
    rig.compute = None
    result = rig.run_cycle()
    assert result.sentence == "No action: congestion is 60.0%, not over the threshold of 70%."
    assert (rig.costs(), rig.state.status.worst_failure) == (rig.original, None)


def test_the_plan_stays_through_the_failure_that_it_was_made_for(start):
    rig = start(fragile())
    assert [rig.run_cycle().outcome, rig.cycle_after(0).outcome] == ["applied", "verified"]
    costs = rig.costs()
    rig.cut("ac")
    run_for(rig, 4)
    assert (rig.costs(), rig.plane.congestion()) == (costs, 0.6)


def test_your_costs_return_once_failures_are_far_below_their_threshold(start):
    rig = start(fragile(), baseline={"auto_return": True, "calm_for_s": 600})
    assert [rig.run_cycle().outcome, rig.cycle_after(0).outcome] == ["applied", "verified"]
    rig.set_demand("ac", 350)
    assert [rig.cycle_after(3600).outcome for _ in range(2)] == ["calm", "calm"]
    rig.set_demand("ac", 200)
    assert [rig.cycle_after(3600).outcome for _ in range(2)] == ["calm", "applied"]
    assert (rig.costs(), worst_cut(rig)) == (rig.original, 0.8)


def test_a_return_that_awaits_review_is_dropped_when_failures_need_our_costs_again(start):
    rig = start(fragile(), baseline={"auto_return": True, "calm_for_s": 0})
    assert [rig.run_cycle().outcome, rig.cycle_after(0).outcome] == ["applied", "verified"]
    rig.restart(mode="review")
    rig.set_demand("ac", 200)
    assert [rig.cycle_after(3600).outcome for _ in range(2)] == ["proposed", "awaiting_review"]
    rig.set_demand("ac", 500)
    assert rig.cycle_after(0).sentence.endswith("with the baseline, a failure would give 110.0%.")


def test_an_approved_plan_is_pushed_although_the_overload_has_passed_for_the_night(start):
    rig = start(fragile(), mode="review")
    assert rig.run_cycle().outcome == "proposed"
    control.approve(rig.config_file, 1, "")
    rig.set_demand("ac", 200)
    assert rig.cycle_after(0).outcome == "applied"
    rig.set_demand("ac", 600)
    assert worst_cut(rig) == 0.6


def test_one_polls_spike_is_no_overload(start):
    rig = start(fragile(demands={"ac": 380}))
    rig.set_demand("ac", 690)
    rig.poll()
    spike = rig.run_cycle()
    assert (spike.outcome, rig.state.searches) == ("calm", 0)
    assert "108.3%" in spike.sentence
    assert "not over 100% 2 polls in a row" in spike.sentence
    rig.poll()
    assert rig.run_cycle().outcome == "applied"


def test_the_limits_on_pushes_hold_for_failures_too(start):
    rig = start(fragile(), trigger={"max_plans_per_day": 0})
    assert (rig.run_cycle().outcome, rig.state.searches) == ("daily_cap", 0)


def test_an_excluded_link_has_no_overload(start):
    rig = start(fragile())
    rig.reconfigure(
        links=[{"router": "b", "interface": rig.plane.ports["bc"].name, "excluded": True}]
    )
    assert (rig.cycle_after(0).outcome, rig.state.searches) == ("calm", 0)


def test_the_failure_of_a_link_in_doubt_calls_for_no_plan(start):
    rig = start(fragile())
    for up in (False, True) * 2:
        rig.cut("ac", up=up)
        rig.poll()
    result = rig.cycle_after(0)
    assert (result.outcome, rig.state.searches) == ("calm", 0)
    assert f"but {rig.link_id('ac')} is in doubt" in result.sentence


def test_a_failure_beyond_help_hides_no_other_and_costs_ever_fewer_searches(start):
    rig = start(with_thin_backup())
    assert "apart from 1 set aside" in rig.run_cycle().sentence
    assert (if_cut(rig, "ac"), if_cut(rig, "sc")) == (0.6, 2)
    assert [rig.cycle_after(s).outcome for s in (0, 3600)] == ["verified", "no_gain"]
    resting = rig.cycle_after(0)
    assert resting.outcome == "resting"
    assert f"200.0% on {rig.link_id('se')}" in resting.sentence
    later = [rig.cycle_after(600).outcome for _ in range(3)]
    assert (later, rig.state.searches) == (["no_gain", "resting", "no_gain"], 4)


def test_a_new_overload_ends_the_rest_at_once(start):
    rig = start(with_thin_backup({"ac": 100}))
    assert [rig.cycle_after(0).outcome for _ in range(2)] == ["no_gain", "resting"]
    rig.set_demand("ac", 600)
    assert (rig.cycle_after(0).outcome, if_cut(rig, "ac")) == ("applied", 0.6)


def test_a_hot_link_is_relieved_beside_a_failure_that_is_beyond_help(start):
    rig = start(with_thin_backup({"ac": 0, "bc": 500, "fc": 400}, wires="fb=1 fd=10"))
    assert rig.plane.congestion() == 0.9
    assert (rig.run_cycle().outcome, rig.plane.congestion()) == ("applied", 0.5)


def test_a_link_that_gets_hot_during_the_rest_waits_for_no_search_for_failures(start):
    rig = start(with_thin_backup({"ac": 0, "bc": 500, "fc": 0}, wires="fb=1 fd=10"))
    assert rig.run_cycle().outcome == "no_gain"
    rig.set_demand("fc", 400)
    assert (rig.cycle_after(0).outcome, rig.plane.congestion()) == ("applied", 0.5)
    assert rig.state.searches == 2


def test_normal_congestion_rises_only_with_a_cap_and_real_harm_is_still_undone(start):
    rig = start(only_ab_may_change({"ab": 80}), plan=COSTLY)
    assert rig.run_cycle().outcome == "no_gain"
    rig.reconfigure(plan=COSTLY | {"max_congestion": 0.7})
    assert [rig.cycle_after(0).outcome for _ in range(2)] == ["applied", "verified"]
    assert (rig.plane.congestion(), if_cut(rig, "ac")) == (0.68, 0.6)
    costs = rig.costs()
    rig.set_demand("ab", 120)
    run_for(rig, 3)
    assert (rig.costs(), rig.plane.congestion()) == (costs, 0.72)
    rig.set_demand("ab", 300)
    run_until(rig, "returned")
    assert (rig.costs(), rig.plane.congestion()) == (rig.original, 0.6)


def test_a_push_that_does_unforeseen_harm_is_rolled_back(start):
    rig = start(only_ab_may_change({"ab": 80}), plan=COSTLY | {"max_congestion": 0.7})
    assert rig.run_cycle().outcome == "applied"
    set_uncounted(rig, "ab", 0.25)
    run_until(rig, "rolled_back")
    assert (rig.costs(), rig.plane.congestion()) == (rig.original, 0.6)


def test_a_plan_on_an_estimate_need_not_lower_normal_congestion(start):
    rig = start(fragile(), traffic={"source": "estimate", "spread": 5})
    rig.compute = lambda job, *arguments: pickle.loads(pickle.dumps(job))(
        *pickle.loads(pickle.dumps(arguments))
    )
    assert (rig.run_cycle().outcome, worst_cut(rig)) == ("applied", 0.6)
    assert "in all 5 matrices" in rig.shown[0].advice[-1]


def test_the_loss_of_a_router_counts_on_request(start):
    """Router x has two links to each side, so only its own loss sends a's traffic elsewhere."""
    document = fragile("ax=2 ax=3 xc=2 xc=3", ac={"metric": 90}, ca={"metric": 90})
    rig = start(document)
    assert rig.run_cycle().outcome == "calm"
    rig.reconfigure(plan=FOR_FAILURES | {"router_failures": True})
    assert rig.cycle_after(0).outcome == "applied"
    rig.kill("x")
    assert rig.plane.congestion() == 0.6


def test_the_status_and_the_metrics_show_the_worst_failure(start, capsys):
    rig = start(fragile(), mode="dry-run")
    assert rig.run_cycle().outcome == "dry_run"
    words = f"on {rig.link_id('bc')} if {rig.link_id('ac')} fails"
    records.print_status(rig.config_file, as_json=False)
    assert f"The worst failure gives 120.0% {words}." in capsys.readouterr().out
    records.print_status(rig.config_file, as_json=True)
    assert json.loads(capsys.readouterr().out)["worst_failure"]["congestion"] == pytest.approx(1.2)
    page = pages_of(rig).at("/")
    assert (words in page, "120.0% → 60.0%" in page) == (True, True)

    name = "ospftune_failure_congestion_ratio"
    exported = re.search(rf"(?m)^{name} (.*)", generate_latest(rig.metrics.registry).decode())
    assert float(exported[1]) == pytest.approx(1.2)
    for shipped in "prometheus/ospftune.rules.yml", "grafana/ospftune.json":
        assert name in (DEPLOY / shipped).read_text()
