"""The rules for doubts: which of them stop a plan, and what the daemon then says. All are pure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from ospftune_adapters.polling import ProblemKind
from ospftune_optimizer import Doubt, InvalidPlanError, Limits, Network, Plan
from ospftune_optimizer.routing.changed_links import on_links
from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph
from ospftune_optimizer.safety.revert_plan import along_steps
from ospftune_optimizer.solve.beyond_help import beyond_help

from ..measure.flaps import Flapping
from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Outcome
from .findings import SLIGHT

FLAPS_COMBINED = 4
"""So many flapping links are tried in every combination. More are tried singly, and all at once."""

_OUTCOMES = {ProblemKind.WARMING_UP: Outcome.WARMING_UP, ProblemKind.FLAPPING: Outcome.FLAPPING}


def require_measured(snapshot: Snapshot, hot: Collection[str]) -> None:
    """None of these hot links may itself be in doubt."""
    for link in sorted(hot, key=snapshot.used.__getitem__, reverse=True):
        for doubt in snapshot.doubts:
            if link in doubt.closed:
                why = f"{link} is at {snapshot.used[link]:.1%}, but is in doubt"
                raise _stopped_by(snapshot, doubt, why)


def require_no_hotter_one_warming_up(snapshot: Snapshot, to_relieve: Collection[str]) -> None:
    """A plan would start the hold-down, so it waits some polls for a link that needs it more.

    While links flap, that link might never be ready.
    """
    level = max(snapshot.used[link] for link in to_relieve)
    warming = (d.closed for d, kind in snapshot.doubts.items() if kind is ProblemKind.WARMING_UP)
    if not snapshot.flapping:
        hotter = [link for links in warming for link in links if snapshot.used.get(link, 0) > level]
        require_measured(snapshot, hotter)


def with_room_for_unexplained(snapshot: Snapshot, limits: Limits) -> Snapshot:
    """The snapshot to plan on, in which every link also has the widest margin of a hot one.

    What a hot link carries unexplained may well come along with the traffic that is moved off it.
    """
    network = snapshot.network
    hot = {
        link.id: link.margin_mbps
        for link in network.links
        if link.margin_mbps and snapshot.used.get(link.id, 0) > limits.threshold
    }
    if not (relievable := hot and hot.keys() - beyond_help(network, limits)):
        return snapshot
    widest_mbps = max(hot[link] for link in relievable)
    links = (replace(link, margin_mbps=link.margin_mbps + widest_mbps) for link in network.links)
    return replace(snapshot, network=replace(network, links=tuple(links)))


def require_clear_of_doubts(plan: Plan, snapshot: Snapshot) -> None:
    """An earlier plan must not do what a doubt now rules out. That may pass, so it can wait."""
    changed = {change.link.id for change in plan.changes}
    gaining = {link for move in plan.moves for link in set(move.new.links) - set(move.old.links)}
    moved = {(move.source, move.target) for move in plan.moves}
    for doubt in snapshot.doubts:
        links = changed.intersection(doubt.locked) | (changed | gaining).intersection(doubt.closed)
        if links:
            raise _stopped_by(snapshot, doubt, f"the plan needs {min(links)}, which is in doubt")
        if pairs := moved.intersection(doubt.pinned):
            why = f"the plan moves the demand from {' to '.join(min(pairs))}, which is in doubt"
            raise _stopped_by(snapshot, doubt, why)


def _stopped_by(snapshot: Snapshot, doubt: Doubt, why: str) -> NoActionError:
    outcome = _OUTCOMES.get(snapshot.doubts[doubt], Outcome.NO_DATA)
    return NoActionError(outcome, f"{why}: {doubt.cause}")


def on_present_links(plan: Plan, snapshot: Snapshot) -> Plan:
    """The plan, with the flapping links that are up now in place of those that were."""
    flapping, now = snapshot.flapping_links, snapshot.network.metrics
    changed = {change.link.id for change in plan.changes}
    steady = {k: metric for k, metric in plan.metrics.items() if k not in flapping or k in changed}
    return replace(plan, metrics={link: now[link] for link in flapping & now.keys()} | steady)


def may_be_otherwise(snapshot: Snapshot) -> bool:
    """Whether the network may have other links or metrics than the snapshot shows."""
    return bool(snapshot.flapping) or ProblemKind.METRICS_UNSEEN in snapshot.doubts.values()


def require_holding_otherwise(plan: Plan, snapshot: Snapshot, threshold: float) -> None:
    """The plan must also hold in whatever other state the network may be."""
    _require_holding_while_links_flap(plan, snapshot, threshold)
    for doubt, kind in snapshot.doubts.items():
        if kind is ProblemKind.METRICS_UNSEEN and _may_attract(
            snapshot.network, doubt.closed, plan
        ):
            why = "the plan might send traffic through a router whose metrics cannot be seen"
            raise _stopped_by(snapshot, doubt, why)


def _may_attract(network: Network, links: Collection[str], plan: Plan) -> bool:
    """Whether the plan would bring a demand onto these links, if their metrics were low enough.

    It could if it lengthens the demand's route, or shortens its way over them.
    """
    graph = Graph(network)
    lowest = dict.fromkeys(links, 1)
    today, planned, low_today, low_planned = (
        Routing(graph, graph.vector(network.metrics | changes | unseen))
        for unseen in ({}, lowest)
        for changes in ({}, {change.link.id: change.metric for change in plan.changes})
    )
    is_tempted = (planned.distance > today.distance) | (low_planned.distance < low_today.distance)
    numbers = (graph.link_index[link] for link in links)
    return any((is_tempted & low_planned.crossing(n) & ~today.crossing(n)).any() for n in numbers)


def _require_holding_while_links_flap(plan: Plan, snapshot: Snapshot, threshold: float) -> None:
    """The plan must hold as well with each flapping link the other way round."""
    for turned in _combinations(snapshot.flapping):
        other = _with_turned(snapshot.network, turned)
        if fault := _fault_on(other, plan, snapshot.flapping_links, threshold):
            link = turned[0].links[0].id
            state = "down" if link in snapshot.network.metrics else "up"
            (doubt, *_) = (each for each in snapshot.doubts if link in each.closed)
            why = f"the plan would not hold with {link} {state}, as {fault}: {doubt.cause}"
            raise NoActionError(Outcome.FLAPPING, why)


def _combinations(flapping: Sequence[Flapping]) -> Iterator[Sequence[Flapping]]:
    count = len(flapping)
    for size in range(1, count + 1) if count <= FLAPS_COMBINED else (1, count):
        yield from combinations(flapping, size)


def _with_turned(network: Network, turned: Sequence[Flapping]) -> Network:
    """The background of a link that goes down must take another way between its ends."""
    links = {link.id: link for link in network.links}
    matrix = defaultdict(float, {demand.pair: demand.mbps for demand in network.demands})
    for link in (link for group in turned for link in group.links):
        if failed := links.pop(link.id, None):
            matrix[failed.source, failed.target] += failed.background_mbps
        else:
            links[link.id] = link
    return on_links(network.with_matrices([matrix]), links.values())


def _fault_on(
    network: Network, plan: Plan, flapping: Collection[str], threshold: float
) -> str | None:
    try:
        there = along_steps(network, plan.commits)
    except InvalidPlanError as error:
        return str(error)
    before, after = there.utilisation_before, there.utilisation_after
    relieved = (before[link] for link in before if after[link] < before[link] - SLIGHT)
    ceiling = max([threshold, *relieved])
    for link in sorted(after, key=after.__getitem__, reverse=True):
        if after[link] > before[link] + SLIGHT and (after[link] > ceiling or link in flapping):
            return f"it would take {link} from {before[link]:.1%} to {after[link]:.1%}"
    return None
