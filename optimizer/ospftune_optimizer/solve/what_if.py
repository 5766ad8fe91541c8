"""What a scenario would do to a network."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy

import numpy as np

from ..model.input_checks import InputError
from ..model.limits import TOLERANCE
from ..model.network import Network
from ..model.plan import Change, Move, Route
from ..model.scenario import Forecast, LateDemand, LostDemand, Scenario
from ..routing.ecmp import Routing
from ..routing.graph import Cell, Graph, Mask, cells
from ..routing.planned_routes import moved_routes
from ..safety.manual_order import manual_order, routing_without
from .cut_off_routers import cut_off_routers
from .draining import drain_result, draining_metrics, mask_of_links
from .scenario_advice import scenario_advice


def what_if(network: Network, scenario: Scenario) -> Forecast:
    """Compares the network as it is with the scenario, and orders the changes of metrics.

    Raises `InputError` if the scenario names what the network lacks, or contradicts itself.
    """
    metrics = _final_metrics(network, scenario)
    graph = Graph(network.without_doubts())
    scaled, target = _scaled(graph, scenario), graph.vector(metrics)
    is_down = mask_of_links(graph, *scenario.failures)
    has_path = np.isfinite(routing_without(graph, target, is_down).distance)
    before = Routing(graph, graph.metric)
    after = routing_without(scaled.only(has_path), target, is_down)
    steps, steps_back = manual_order(scaled, target, is_down)
    cut_off = cut_off_routers(network, scenario.failures)
    cut_off_later = cut_off_routers(network, scenario.failures + scenario.drains)
    return Forecast(
        scenario=scenario,
        metrics=metrics,
        changes=tuple(Change(k, metrics[k.id]) for k in network.links if metrics[k.id] != k.metric),
        failed_links=frozenset(graph.link_ids(np.flatnonzero(is_down))),
        utilisation_before=before.named_utilisation(),
        utilisation_after=after.named_utilisation(),
        moves=tuple(_moves(before, after)),
        lost=tuple(_lost(scaled, scenario, graph.active & ~has_path)),
        cut_off=cut_off,
        cut_off_when_switched_off=tuple(each for each in cut_off_later if each not in cut_off),
        late=tuple(_late(before, after)),
        drains=tuple(drain_result(part, after) for part in scenario.drains),
        steps=steps,
        steps_back=steps_back,
        advice=tuple(scenario_advice(network, scenario, metrics, before, after)),
    )


def _final_metrics(network: Network, scenario: Scenario) -> dict[str, int]:
    if unknown := scenario.metrics.keys() - network.metrics.keys():
        raise InputError(f"there is no link {min(unknown)!r}")
    metrics = network.metrics | dict(scenario.metrics)
    for part in scenario.drains:
        for link_id, metric in draining_metrics(network, part).items():
            if scenario.metrics.get(link_id, metric) != metric:
                raise InputError(
                    f"{link_id!r} cannot get the metric {scenario.metrics[link_id]}, as the drain "
                    f"of {part.name!r} gives it {metric}; leave one of the two out"
                )
            metrics[link_id] = metric
    return metrics


def _scaled(graph: Graph, scenario: Scenario) -> Graph:
    scaled = copy(graph)
    scaled.traffic, scaled.demand = graph.traffic * scenario.scale, graph.demand * scenario.scale
    if scenario.scales_background:
        scaled.background = graph.background * scenario.scale
    return scaled


def _largest_first(graph: Graph, demands: Mask) -> list[Cell]:
    return sorted(cells(demands), key=lambda cell: -graph.demand[cell])


def _moves(before: Routing, after: Routing) -> Iterator[Move]:
    graph = after.graph
    old_links, new_links = moved_routes(after, before), moved_routes(before, after)
    for cell in _largest_first(graph, after.moved_from(before)):
        pair, limit_ms = graph.pair(cell), float(graph.max_delay[cell])
        yield Move(
            *pair,
            mbps=float(graph.demand[cell]),
            max_delay_ms=limit_ms if limit_ms < np.inf else None,
            old=Route(tuple(old_links[pair]), float(before.delay[cell])),
            new=Route(tuple(new_links[pair]), float(after.delay[cell])),
        )


def _lost(graph: Graph, scenario: Scenario, is_lost: Mask) -> Iterator[LostDemand]:
    failed_routers = {part.name for part in scenario.failures if part.kind == "router"}
    for cell in _largest_first(graph, is_lost):
        pair = graph.pair(cell)
        yield LostDemand(*pair, float(graph.demand[cell]), not failed_routers.isdisjoint(pair))


def _late(before: Routing, after: Routing) -> Iterator[LateDemand]:
    graph = after.graph
    was_late, is_late = (each.delay > graph.max_delay + TOLERANCE for each in (before, after))
    for cell in _largest_first(graph, is_late & graph.active):
        yield LateDemand(
            *graph.pair(cell),
            mbps=float(graph.demand[cell]),
            max_delay_ms=float(graph.max_delay[cell]),
            old_delay_ms=float(before.delay[cell]),
            new_delay_ms=float(after.delay[cell]),
            is_new=not was_late[cell],
        )
