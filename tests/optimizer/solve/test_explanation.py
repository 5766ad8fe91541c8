"""Explanations, against the oracle and against trying every value of every metric."""

from dataclasses import replace

import numpy as np
import pytest

from ospftune_optimizer import InputError, Limits
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.routing.metric_sweep import lowering, raising
from ospftune_optimizer.solve import single_changes
from ospftune_optimizer.solve.explanation import explain
from tests.support.networks import (
    meshed_network,
    network,
    with_doubts,
    with_exits,
    with_uneven_ties,
)
from tests.support.oracle import Paths, faulty_demands, moved_pairs

SQUARE = "ab=10 bc=10 ad=14 dc=14", {"ac": 400, "bc": 480}


def untidy(seed):
    """With ties, parallel links and exits; and in turns with doubts or uneven ties."""
    net = with_exits(meshed_network(seed, 3), seed)
    return [net, with_doubts(net, seed), with_uneven_ties(net, seed)][seed % 3]


@pytest.mark.parametrize("seed", range(18))
def test_each_demands_part_is_the_oracles(seed):
    net = untidy(seed)
    paths = Paths(net)
    link = [None, net.links[0].id, net.exit_links[0].id][seed // 3 % 3]
    found = explain(net, link)
    link = found.link.id

    used = paths.utilisation()
    assert found.link_utilisation == pytest.approx(used[link])
    assert found.congestion == pytest.approx(max(used.values()))
    assert seed // 3 % 3 or found.link_utilisation == pytest.approx(found.congestion)
    alone = {
        demand.pair: Paths(replace(net, demands=(demand,))).loads(found.matrix)[link]
        - found.link.background_mbps
        for demand in net.active_demands
    }
    listed = {(each.source, each.target): each.mbps for each in found.demands}
    assert listed == pytest.approx({pair: mbps for pair, mbps in alone.items() if mbps > 1e-9})
    assert list(listed.values()) == sorted(listed.values(), reverse=True)
    for each in found.demands:
        assert set(each.route.links) == paths.route((each.source, each.target))


def peak(before, after, link):
    return max(used for k, used in after.items() if k == link or used > before[k] + 1e-9)


@pytest.mark.parametrize("seed", range(9))
def test_the_first_change_is_the_best_of_all_and_each_does_what_it_says(seed):
    net = untidy(seed)
    today, found = Paths(net), explain(net)
    before, link = today.utilisation(), found.link.id
    capped = net.drained_links | net.closed_links

    best = before[link]
    for other in net.links:
        for metric in () if other.id in net.locked_links | net.drained_links else range(1, 14):
            after = Paths(net, {other.id: metric})
            if (value := peak(before, used := after.utilisation(), link)) >= best - 1e-9:
                continue
            moves_doubted = any(after.between(*p) != today.between(*p) for p in net.pairs_in_doubt)
            gains = any(used[k] > before[k] + 1e-9 for k in capped)
            if not (
                moves_doubted or gains or faulty_demands(Limits(allow_ecmp=True), today, after)
            ):
                best = value

    peaks = [max(each.utilisation, each.receiver_utilisation) for each in found.remedies]
    assert [*peaks, before[link]][0] == pytest.approx(best)
    assert np.all(np.diff(peaks) > -1e-9)
    for remedy in found.remedies:
        after = Paths(net, {remedy.change.link.id: remedy.change.metric})
        assert remedy.utilisation == pytest.approx(after.utilisation()[link])
        assert remedy.congestion == pytest.approx(after.congestion())
        assert {(m.source, m.target) for m in remedy.moves} == moved_pairs(today, after)


@pytest.mark.parametrize("seed", range(6))
def test_a_sweep_has_the_true_loads_wherever_nothing_is_tied(seed):
    net = meshed_network(seed, 1000)
    net = replace(net, demands=tuple(replace(d, pinned=False) for d in net.demands))
    graph = Graph(net)
    today, compared = Routing(graph, graph.metric), 0
    for link in range(len(net.links)):
        for sweeper in raising, lowering:
            sweep = sweeper(today, link, np.arange(net.matrices))
            for metric, loads in zip(sweep.metrics, sweep.loads, strict=True):
                routing = Routing(graph, graph.vector(net.metrics | {net.links[link].id: metric}))
                if not routing.splits.any():
                    compared += 1
                    assert loads == pytest.approx(routing.loads.max(axis=0), abs=1e-6)
    assert compared


def test_the_links_own_metric_comes_first_of_equal_changes():
    (best, *_) = explain(network(*SQUARE)).remedies
    assert (best.change.link.id, best.change.metric) == ("bc", 19)
    assert (best.utilisation, best.receiver_utilisation) == pytest.approx((0.48, 0.4))


def test_a_locked_link_is_not_offered_and_nor_is_a_way_over_a_drained_one():
    locked = explain(network(*SQUARE, bc={"locked": True}))
    assert "bc" not in {remedy.change.link.id for remedy in locked.remedies}
    assert locked.remedies[0].utilisation == pytest.approx(0.48)
    assert not explain(network(*SQUARE, dc={"drained": True})).remedies


def test_a_large_network_says_that_not_all_links_were_tried(monkeypatch):
    net = meshed_network(3, 30)
    assert explain(net).tried_all_links
    monkeypatch.setattr(single_changes, "SWEEP_WORK", 1)
    monkeypatch.setattr(single_changes, "FEWEST_SWEEPS", 1)
    assert not explain(net).tried_all_links


def test_an_unknown_link_is_refused():
    with pytest.raises(InputError, match="no link 'xy'"):
        explain(network(*SQUARE), "xy")
