from dataclasses import replace
from random import Random

import pytest

from ospftune.cycle.searches import CountedSearch
from ospftune_optimizer import InvalidPlanError, Limits, revalidate
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.solve.by_history import Evidence, forecast_of, plan_by_history
from ospftune_optimizer.traffic.forecast import Forecast
from ospftune_optimizer.traffic.typical_matrices import patterns
from tests.support import oracle
from tests.support.networks import (
    meshed_network,
    network,
    some_limits,
    with_exits,
    with_uneven_ties,
)
from tests.support.past import past_traffic

TWO_WAYS = "ab=10 bc=10 ad=14 dc=14 ae=15 ec=15"
USUAL = {("a", "c"): 300, ("b", "c"): 350, ("d", "c"): 10, ("e", "c"): 150}
SEARCH = CountedSearch(1500)


def planned(matrix_at, wires=TWO_WAYS, hours=24, now=USUAL):
    net = network(wires).with_matrices([now])
    past = past_traffic(net, lambda age_h: now | matrix_at(age_h), hours, every_s=900)
    return plan_by_history(net, Limits(), Evidence(past, 0.03), SEARCH, seed=0)


def way_of_a(plan):
    return plan.moves[0].new.links[0] if plan.moves else "ab"


def random_case(seed):
    """A network on one matrix, and some remembered ones that differ widely."""
    net, random = meshed_network(seed, 4), Random(seed)
    net = replace(net, demands=tuple(replace(d, series_mbps=()) for d in net.demands))
    matrices = []

    def draw(network):
        def matrix_at(_):
            rates = {d.pair: d.mbps * random.randint(1, 8) / 4 for d in network.active_demands}
            matrices.append(rates)
            return rates

        return past_traffic(network, matrix_at, hours=5, every_s=3600)

    return net, draw, matrices


@pytest.mark.parametrize("seed", range(12))
def test_hindsight_is_what_each_matrix_gives_with_ties_exits_and_background(seed):
    net, draw, matrices = random_case(seed)
    net = with_uneven_ties(with_exits(net, seed), seed)
    graph, random = Graph(net, skip_idle=True), Random(seed)
    forecast = Forecast(Routing(graph, graph.metric), Limits(), draw(net))
    metrics = {link.id: random.randint(1, 4) for link in random.sample(net.links, 4)}
    hindsight = forecast.hindsight(metrics, is_ahead=False)
    for found, changed in (hindsight.before, {}), (hindsight.after, metrics):
        true = [oracle.Paths(net.with_matrices([m]), changed).congestion() for m in matrices]
        assert found == pytest.approx(true, rel=1e-3)


def test_plans_keep_every_rule_and_most_gain():
    gaining = 0
    for seed in range(16):
        net, draw, _ = random_case(seed)
        limits = some_limits(Random(seed))
        plan = plan_by_history(net, limits, Evidence(draw(net), 0.03), SEARCH, seed)
        assert set(oracle.end_state_faults(net, limits, plan.metrics)) <= {"congestion"}
        assert set(oracle.step_faults(net, plan.commits)) <= {"overload"}
        ceiling = max(plan.congestion_before, 0.63) + 1e-9
        assert all(step.congestion <= ceiling for step in plan.steps)
        assert (plan.hindsight.gain > 0) == bool(plan.changes)
        gaining += bool(plan.changes)
    assert gaining >= 6


def test_a_spike_does_not_rule_the_choice_but_busy_hours_do():
    assert way_of_a(planned(lambda age_h: {("d", "c"): 9000} if age_h == 5 else {})) == "ad"
    assert way_of_a(planned(lambda age_h: {("d", "c"): 550} if 5 < age_h < 13 else {})) == "ae"


def test_the_spike_still_shows_in_the_past_day():
    plan = planned(lambda age_h: {("d", "c"): 9000} if age_h == 5 else {})
    assert max(plan.hindsight.after) == pytest.approx(9.3, rel=1e-3)


def test_a_recent_shift_outweighs_as_long_a_time_before_it():
    now = USUAL | {("d", "c"): 300, ("e", "c"): 10}
    earlier = {("d", "c"): 10, ("e", "c"): 300}
    assert way_of_a(planned(lambda h: earlier if h > 24 else {}, hours=60, now=now)) == "ae"


def test_before_a_monday_the_last_monday_counts_more_than_the_other_weekdays():
    def busy_on(days_ago):
        return lambda age_h: {("d", "c"): 700} if 0 < age_h - 24 * (days_ago - 1) < 24 else {}

    assert [way_of_a(planned(busy_on(day), hours=8 * 24)) for day in (6, 7)] == ["ad", "ae"]


def test_a_link_that_is_always_hot_and_beyond_help_hides_no_gain():
    plan = planned(lambda _: {}, f"{TWO_WAYS} fb=10", now=USUAL | {("f", "b"): 950})
    assert way_of_a(plan) == "ad"
    assert plan.hindsight.busy_after == pytest.approx(0.35, abs=1e-3)


def test_patterns_are_the_ways_in_which_links_are_loaded_at_one_congestion():
    net = network(TWO_WAYS).with_matrices([USUAL])
    past = past_traffic(net, lambda h: USUAL | ({("d", "c"): 900} if h < 8 else {}), every_s=900)
    typical = patterns(forecast_of(net, Limits(threshold=2), Evidence(past, 0.03)), 6, seed=0)
    loads = [oracle.Paths(typical).loads(matrix) for matrix in range(typical.matrices)]
    assert sorted(max(each, key=each.get) for each in loads) == ["bc", "dc"]
    assert max(loads[0].values()) == pytest.approx(max(loads[1].values()))


def test_only_its_own_limits_let_a_plan_raise_a_quiet_hour():
    night = {("a", "c"): 100, ("b", "c"): 20, ("d", "c"): 50, ("e", "c"): 60}
    plan = planned(lambda age_h: USUAL if age_h > 8 else {}, now=night)
    net = network(TWO_WAYS).with_matrices([night])
    assert revalidate(plan, net, Limits(may_rise_to=0.15)).congestion_after == pytest.approx(0.15)
    with pytest.raises(InvalidPlanError, match=r"to 0\.1500 on dc, over the cap of 0\.1400"):
        revalidate(plan, net, Limits(may_rise_to=0.14))


@pytest.mark.parametrize(("evening_mbps", "ends_heat"), [(450, True), (650, False)])
def test_lasting_heat_is_ended_at_the_cost_of_cool_hours_but_not_of_hot_ones(
    evening_mbps, ends_heat
):
    calm = {("a", "c"): 200, ("b", "c"): 100, ("d", "c"): 10}
    net = network("ab=10 bc=10 ad=14 dc=14").with_matrices([calm | {("b", "c"): 600}])
    past = past_traffic(net, lambda h: calm | ({("d", "c"): evening_mbps} if h > 8 else {}))
    plan = plan_by_history(net, Limits(), Evidence(past, 0.03, hot_for_s=1200), SEARCH, seed=0)
    assert (plan.hindsight.gain < 0, plan.hindsight.ends_heat) == (True, ends_heat)


@pytest.mark.parametrize(
    ("job_h", "days", "way"), [(0.25, 1, "ad"), (0.5, 1, "ae"), (0.25, 2, "ae"), (1, 3, "ae")]
)
def test_no_plan_overloads_a_link_under_a_short_job_that_is_no_single_spike(job_h, days, way):
    def with_job(age_h):
        return {("d", "c"): 690} if 5 <= age_h % 24 < 5 + job_h else {}

    assert way_of_a(planned(with_job, hours=24 * days)) == way


def test_days_without_any_traffic_give_no_plan():
    plan = planned(lambda _: dict.fromkeys(USUAL, 0))
    assert (plan.changes, plan.hindsight.gain) == ((), 0)
