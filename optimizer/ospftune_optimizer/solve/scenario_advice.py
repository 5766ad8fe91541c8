"""What a person must know of a scenario, beyond its figures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from ..model.limits import TOLERANCE
from ..model.network import DRAINED, Network
from ..model.scenario import Scenario
from ..routing.ecmp import Routing
from ..routing.graph import Graph, Mask, cells
from ..safety.caveats import listed
from .draining import draining_metrics


def scenario_advice(
    network: Network,
    scenario: Scenario,
    metrics: Mapping[str, int],
    before: Routing,
    after: Routing,
) -> Iterator[str]:
    """Sentences on what a plan would not be allowed to do, and on what the figures leave out."""
    yield from _on_metrics(network, scenario, metrics)
    yield from _on_routes(network, scenario, before, after)
    yield from _on_background(scenario, after)
    for doubt in network.doubts:
        yield f"The figures may be off where the data is in doubt: {doubt.cause}."


def _on_metrics(network: Network, scenario: Scenario, metrics: Mapping[str, int]) -> Iterator[str]:
    today, opposites = network.metrics, network.opposites
    changed = [link for link in network.links if metrics[link.id] != link.metric]
    if same := [
        link_id for link_id, metric in scenario.metrics.items() if today[link_id] == metric
    ]:
        yield f"That is already the metric of {listed(same)}."
    for part in scenario.drains:
        if draining_metrics(network, part).items() <= today.items():
            yield f"{part.name} is drained already. To bring it back, set its usual metrics."
    if locked := [link.id for link in changed if link.id in network.locked_links]:
        yield f"This overrides the lock on {listed(locked)}."
    drained = [link.id for link in changed if link.id in network.drained_links]
    if undrained := [link_id for link_id in drained if metrics[link_id] < today[link_id]]:
        yield f"This lowers the metric of {listed(undrained)}, which somebody has drained."
    one_way = [
        link_id
        for link_id in scenario.metrics.keys() & opposites.keys()
        if today[link_id] == today[opposites[link_id]] == metrics[opposites[link_id]]
        and metrics[link_id] != today[link_id]
    ]
    if one_way:
        names = listed(sorted(one_way))
        yield f"The other direction of {names} keeps its metric; the option symmetric sets both."
    if automatic := [link.id for link in changed if link.automatic and metrics[link.id] < DRAINED]:
        yield (
            f"The cost of {listed(automatic)} is automatic today. Once it is set, it no longer "
            "follows the link's speed."
        )


def _on_routes(
    network: Network, scenario: Scenario, before: Routing, after: Routing
) -> Iterator[str]:
    graph = after.graph
    moved = after.moved_from(before)
    # The graph has no doubts, so its pins are only the operator's.
    if pinned := _named_demands(graph, moved & graph.pinned):
        yield f"Pinned traffic moves: {listed(pinned)}."
    if tied := _named_demands(graph, moved & after.splits & ~before.splits):
        yield f"New ties let traffic split that has one path today: {listed(tied)}."
    gained = after.loads_among(moved) - before.loads_among(moved) * scenario.scale
    gains = (gained > TOLERANCE * graph.demand.sum()).any(axis=0)
    stays_drained = graph.drained & (after.metrics >= before.metrics)
    if filled := graph.link_ids(np.flatnonzero(gains & stays_drained)):
        yield f"Traffic moves onto {listed(filled)}, which somebody has drained."
    if network.path_limits:
        is_met = _open_ties_met(before) | _open_ties_met(after)
        if routers := sorted(graph.names[router] for router in np.flatnonzero(is_met)):
            yield (
                f"It is not known which tied next hops {listed(routers)} will use, so each link's "
                "figures are its worst case."
            )


def _open_ties_met(routing: Routing) -> Mask:
    """By router, whether some demand meets an open tie there."""
    crossed = routing.hops.downstream(routing.graph.active)
    return np.asarray((routing.open_ties & crossed).any(axis=0))


def _named_demands(graph: Graph, demands: Mask) -> list[str]:
    return [" to ".join(graph.pair(cell)) for cell in cells(demands)]


def _on_background(scenario: Scenario, after: Routing) -> Iterator[str]:
    graph = after.graph
    if left_out := np.flatnonzero(graph.background > after.background).tolist():
        yield (
            f"{graph.background[left_out].sum():,.1f} Mbit/s of background load on "
            f"{listed(graph.link_ids(left_out))} is left out: it is not known where that would go."
        )
    if scenario.scale != 1 and not scenario.scales_background and after.background.any():
        yield "Only the demands are scaled. The background load is today's."
