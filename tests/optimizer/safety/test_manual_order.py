"""The order of commits for metrics that a person has chosen."""

from itertools import pairwise
from random import Random

import numpy as np
import pytest

from ospftune_optimizer import InvalidPlanError
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.safety import manual_order as module
from ospftune_optimizer.safety.manual_order import manual_order
from tests.support.networks import network
from tests.support.oracle import Paths
from tests.support.scenarios import can_loop, metrics_along, ring_with_chords


def order(net, metrics, failed=()):
    graph = Graph(net)
    is_down = np.array([link_id in failed for link_id in graph.link_index])
    return manual_order(graph, graph.vector(net.metrics | metrics), is_down)[0]


@pytest.mark.parametrize("seed", range(12))
def test_any_metrics_are_reached_without_a_loop_with_a_failure_or_without(seed):
    random, net = Random(seed), ring_with_chords(seed)
    metrics = {k.id: random.choice([1, 5, 30, 65535]) for k in random.sample(net.links, 5)}
    down = random.choice(net.links).id
    failed = {down, net.opposites[down]} if seed % 2 else ()
    way = metrics_along(net.metrics, order(net, metrics, failed))
    assert way[-1] == net.metrics | metrics
    assert not can_loop(net, way)
    assert not can_loop(net, way, failed)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("old", "new"), [(1, 500), (500, 1)])
def test_each_step_of_one_link_goes_as_far_as_it_can(seed, old, new):
    net = ring_with_chords(seed).with_metrics({"l0": old})
    way = metrics_along(net.metrics, order(net, {"l0": new}))
    assert not can_loop(net, way)
    for before, after in pairwise(way[:-1]):
        assert can_loop(net, [before, after | {"l0": after["l0"] + (1 if new > old else -1)}])


def test_a_loop_that_needs_the_failure_is_avoided_too():
    net = network("ab=1 bc=1 cd=5 da=1 ac=1 bc=2")
    assert len(order(net, {"bc": 99})) == 1
    assert len(order(net, {"bc": 99}, failed={"ac", "ca", "bc'", "cb'"})) == 3


def test_a_step_cannot_loop_while_only_one_of_its_lines_is_in_effect():
    # As one commit this is harmless: b keeps its next hops. With only bc raised, it turns to a.
    net = network("ab=1 bc=1 cd=5 da=1")
    way = metrics_along(net.metrics, order(net, {"ba": 99, "bc": 99}))
    assert len(way) > 2
    assert not can_loop(net, way)


def test_room_is_made_before_traffic_is_moved_there():
    # a's traffic is to take the link that c's traffic is to leave.
    net = network("at=1 am=1 mt=1 cm=1 ct=3", {"at": 600, "ct": 600})
    steps = order(net, {"at": 3, "ct": 1})
    assert [(step.router, step.congestion) for step in steps] == [("c", 0.6), ("a", 0.6)]


def test_an_overload_elsewhere_is_no_reason_for_another():
    net = network("at=1 am=1 mt=1 cm=1 ct=3 tz=1", {"at": 600, "ct": 600, "zt": 1500})
    assert [step.router for step in order(net, {"at": 3, "ct": 1})] == ["c", "a"]


def test_routers_take_turns_in_small_steps_where_whole_jumps_would_overload():
    net = network("ab=2 bc=3 cd=1 da=2 ac=2", {"ad": 400, "bc": 600, "cd": 600})
    way = metrics_along(net.metrics, order(net, {"cd": 6, "ad": 6, "dc": 5}))
    assert {Paths(net, metrics).congestion() for metrics in way} == {0.6}
    assert not can_loop(net, way)


def test_where_every_order_overloads_the_steps_say_so():
    net = network("ap=1 aq=2 bp=2 bq=1 pt=1 qt=1", {"at": 600, "bt": 600})
    steps = order(net, {"ap": 9, "bq": 9})
    way = metrics_along(net.metrics, steps)
    assert [step.congestion for step in steps] == [Paths(net, m).congestion() for m in way[1:]]
    assert max(step.congestion for step in steps) > steps[-1].congestion == 0.6


def test_the_separate_recomputation_refuses_an_order_that_loops(monkeypatch):
    monkeypatch.setattr(module, "looping_destinations", lambda *_: [])
    with pytest.raises(InvalidPlanError, match="step 1 can cause a micro-loop towards c"):
        order(network("ab=1 bc=1 cd=5 da=1"), {"bc": 99})


def test_routers_do_not_take_turns_all_the_way_to_a_drain():
    # a and b each have one way out. Whichever is raised first sends its traffic to the other's.
    net = network("ax=1 xy=3 yb=1 at=1 bt=1", {"at": 600, "bt": 600})
    steps = order(net, {"at": 900, "bt": 900})
    assert len(steps) <= 6
    assert max(step.excess.utilisation for step in steps if step.excess) == 1.2
    assert not can_loop(net, metrics_along(net.metrics, steps))
