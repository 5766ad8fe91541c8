"""The figures and the rules for failures, against routing what is left of a network."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from ospftune_optimizer import Failure, InvalidPlanError, Limits, validate
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.routing.planned_routes import moved_routes
from ospftune_optimizer.safety.failure_figures import FailureFigures, failure_cases
from ospftune_optimizer.safety.recomputation import compiled_outages, outages
from ospftune_optimizer.safety.recomputation.forwarding import Forwarding
from ospftune_optimizer.safety.validation import validate_design
from tests.support.networks import meshed_network, network, with_uneven_ties
from tests.support.outages import left_of, varied_network


def routes_after(net, change):
    graph = Graph(net)
    after = Routing(graph, graph.vector(net.metrics | change))
    return moved_routes(Routing(graph, graph.metric), after)


def planned(net, change, **limits):
    return validate(net, Limits(kfree=1, **limits), [change], routes_after(net, change))


@pytest.mark.parametrize("seed", range(7))
def test_every_failure_has_the_loads_of_the_network_that_is_left(seed):
    net = varied_network(seed)
    intact = Forwarding(net, net.metrics)
    loads, ids = outages.OutageLoads(intact), intact.layout.ids
    cases = outages.outages_of(intact.layout, with_routers=True)
    loads.prepare(cases)
    for case in cases:
        used, lost_mbps = left_of(net, net.metrics, {ids[arc] for arc in case.arcs})
        assert loads.used(case).tolist() == pytest.approx([used.get(k, 0) for k in ids])
        assert loads.failure(case, 0).lost_mbps == pytest.approx(lost_mbps)


def test_the_compiled_loops_agree_with_the_arrays_and_rule_out_no_failure_wrongly():
    ends = Counter()
    for seed in range(40):
        net = varied_network(seed)
        intact = Forwarding(net, net.metrics)
        compiled, arrays = compiled_outages.CompiledOutages(intact), outages.OutageLoads(intact)
        cases = outages.outages_of(intact.layout, with_routers=True)
        arrays.prepare(cases)
        for case in cases:
            used = arrays.used(case)
            change, lost_mbps, uneven_mbps = compiled.rerouted(case.arcs, used.max() * 0.999)
            most = (intact.loads + change + uneven_mbps).max(axis=0) / intact.layout.capacity
            most[list(case.arcs)] = 0
            assert (most >= used - 1e-9).all()
            if not uneven_mbps:
                assert most.tolist() == pytest.approx(used.tolist(), abs=1e-9)
                assert lost_mbps == pytest.approx(arrays.failure(case, 0).lost_mbps)
            ends["uneven" if uneven_mbps else "exact"] += 1
            ends["ruled out"] += compiled.rerouted(case.arcs, used.max() * 1.1) is None
    assert min(ends.values()) > 50


@pytest.mark.parametrize("compiled_above", [0, 10**9])
@pytest.mark.parametrize("seed", range(20))
def test_skipping_failures_by_their_bounds_changes_no_figure(seed, compiled_above, monkeypatch):
    net, random = varied_network(seed), Random(seed)
    change = {link.id: link.metric % 5 + 1 for link in random.sample(net.links, 2)}
    threshold = random.choice([0.3, 1])
    limits = Limits(router_failures=True, failure_threshold=threshold, min_gain=0.02)
    before = Forwarding(net, net.metrics)
    after = Forwarding(net, net.metrics | change, before)
    every = FailureFigures(before, after, limits)
    for loads in every.before, every.after:
        loads.prepare(every.outages)
    monkeypatch.setattr(outages, "PLACES_AT_ONCE", 1)
    monkeypatch.setattr(outages, "SCREENED_AT_ONCE", 3)
    monkeypatch.setattr(outages, "COMPILED_ABOVE", compiled_above)
    figures = FailureFigures(before, after, limits)
    pairs = [
        (case, link_id, old, new)
        for case in [outages.INTACT, *every.outages]
        for link_id, old, new in zip(
            before.layout.ids, every.before.used(case), every.after.used(case), strict=True
        )
    ]
    for found in failure_cases(figures):
        alike = [pair for pair in pairs if pair[0].kind == found.kind]
        assert found.before.congestion == pytest.approx(max(old for *_, old, _ in alike))
        assert found.after.congestion == pytest.approx(max(new for *_, new in alike))

    hot = min(threshold, limits.threshold)
    excluded = {link.id for link in net.links if link.excluded}
    gaining = {pair for pair in pairs if pair[3] > pair[2] + 1e-8}
    counted = {pair for pair in pairs if pair[1] not in excluded} | gaining
    unhelped = {p for p in counted - gaining if p[2] > hot + 1e-8 and p[3] > 0.98 * p[2]}
    level = max(new for *_, new in counted - unhelped)
    aside = {pair for pair in unhelped if pair[3] > level + 1e-8}
    relief = figures.relief()
    assert relief.after.congestion == pytest.approx(level)
    assert relief.before.congestion == pytest.approx(
        max(pair[2] for pair in set(pairs) - aside if pair[1] not in excluded)
    )
    intact = {pair[1]: pair[3] for pair in pairs if pair[0] == outages.INTACT}
    named = {p for p in aside if p[0] == outages.INTACT or p[3] > intact[p[1]] + 1e-8}
    assert sorted(each.name for each in relief.set_aside) == sorted({p[0].name for p in named})


def test_a_router_that_fails_loses_its_own_traffic_and_what_it_cuts_off():
    net = network("ab=1 bc=1 cd=1 da=2 be=1", {"ac": 300, "bc": 50, "ae": 20, "dc": 600})
    link, router = validate(net, Limits(router_failures=True), [], {}).failures
    assert (link.kind, router.kind) == ("link", "router")
    assert router.before == Failure("b", 0.9, "dc", 70)


def test_a_report_says_when_the_worst_failure_gets_worse_and_either_setting_forbids_it():
    net = network("ab=10 ac=10 cb=10 ad=5 db=12 ce=8 eb=8", {"ab": 500, "cb": 400})
    assert planned(net, {"ad": 5}).advice == ()
    assert planned(net, {"ad": 12}).advice == (
        "This plan makes the worst failure of a link worse: losing ab would put cb at 90.0%, and "
        "today's worst is 50.0%. The setting protect_failures (--protect-failures) forbids that, "
        "and for_failures (--for-failures) plans for the worst failure.",
    )
    for setting in "protect_failures", "for_failures":
        with pytest.raises(InvalidPlanError, match=r"losing ab would give a congestion of 0.9"):
            planned(net, {"ad": 12}, **{setting: True})
    over_cap, _ = planned(net, {"ad": 12}, for_failures=True, max_congestion=0.4).advice
    assert over_cap == "Normal congestion ends at 50.0% on ab, which is above the cap of 40.0%."


def test_protection_covers_routers_on_request():
    # Two circuits at each hop by m, so that no single link's failure leaves that way.
    net = network("am=5 am=5 mb=5 mb=5 ac=10 cb=10 ad=5 db=12 ce=8 eb=8", {"ab": 500, "cb": 400})
    planned(net, {"ad": 12}, protect_failures=True)
    with pytest.raises(InvalidPlanError, match="losing m would give"):
        planned(net, {"ad": 12}, protect_failures=True, router_failures=True)


def test_an_overload_that_the_plan_does_not_lower_hides_no_gain():
    net = network(
        "ab=10 ac=10 cb=10 ad=12 db=12 ce=8 eb=8 bs=1", {"ab": 500, "cb": 400, "bs": 1200}
    )
    relief = planned(net, {"ad": 5}, for_failures=True).failure_relief
    assert (relief.before, relief.after.congestion) == (Failure("ab", 0.9, "cb", 0), 0.5)
    assert {(each.hottest_link, each.congestion) for each in relief.set_aside} == {("bs", 1.2)}
    assert [each.name for each in relief.set_aside] == [""]
    unchanged = validate(net, Limits(for_failures=True), [], {}).failure_relief
    assert (unchanged.before, unchanged.set_aside) == (unchanged.after, ())
    assert unchanged.after.congestion == 1.2


def test_a_cap_above_todays_congestion_is_the_ceiling():
    net = network("ab=10 ac=10 cb=10", {"ab": 500, "cb": 400})
    assert planned(net, {"ab": 21}, for_failures=True, max_congestion=0.9).congestion_after == 0.9
    with pytest.raises(InvalidPlanError, match=r"to 0.9000 on cb, over the cap of 0.8000"):
        planned(net, {"ab": 21}, for_failures=True, max_congestion=0.8)


def test_a_design_for_failures_has_their_figures_and_says_when_congestion_rises():
    net = network("ab=10 ac=10 cb=10", {"ab": 500, "cb": 400})
    change = {"ab": 21}
    arguments = net.metrics | change, routes_after(net, change)
    assert validate_design(net, Limits(), *arguments).failures == ()
    found = validate_design(net, Limits(for_failures=True), *arguments)
    assert found.failures[0].after.congestion == found.failure_relief.after.congestion == 0.9
    assert "above the cap of 50.0%" in found.advice[-1]


@pytest.mark.parametrize("seed", range(8))
def test_no_failure_behind_open_ties_is_ruled_out_wrongly(seed):
    net = replace(with_uneven_ties(meshed_network(seed, 2), seed), hop_choices=())
    intact = Forwarding(net, net.metrics)
    exact, screen = outages.OutageLoads(intact), outages.OutageLoads(intact)
    for case in outages.outages_of(intact.layout, with_routers=True):
        congestion = exact.used(case).max()
        assert screen._is_cool_behind_open_ties(case, congestion * 1.001)
        assert not screen._is_cool_behind_open_ties(case, congestion * 0.999)
