"""What a push must know of the links, and the commits that a plan amounts to."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from ospftune_optimizer import Plan

from ..polling.topology import Topology
from .journal import Cost, Edit, EntryKind, JournalEntry


@dataclass(frozen=True)
class LinkState:
    """A link as it was when a plan was validated: where its cost is set, and what that is."""

    instance: str
    """The OSPF instance on its router. Empty for an unmanaged router."""
    interface: str
    cost: Cost
    capacity_mbps: float


def link_states(topology: Topology) -> dict[str, LinkState]:
    """The state of each link in a topology, by link id. That of a silent router's is unknown."""
    found = {}
    for link in topology.links.values():
        if link.source in topology.poll.silent:
            continue
        adjacency = topology.adjacencies[link.id]
        router = topology.poll.states.get(link.source)
        found[link.id] = LinkState(
            router.instance if router else "",
            adjacency.interface,
            Cost(adjacency.configured_cost, adjacency.metric),
            link.capacity_mbps,
        )
    return found


def journal_entries(
    plan: Plan, links: Mapping[str, LinkState], automatic: Collection[str]
) -> Iterator[JournalEntry]:
    """An entry for each step. The `automatic` links end by having their cost removed."""
    costs = {link: state.cost for link, state in links.items()}
    for step in plan.steps:
        edits = []
        for link, metric in step.metrics.items():
            is_removed = link in automatic and metric == plan.metrics[link]
            new = Cost(None if is_removed else metric, metric)
            state = links[link]
            edits.append(Edit(link, state.interface, costs[link], new, state.capacity_mbps))
            costs[link] = new
        instance = links[edits[0].link].instance
        yield JournalEntry(
            EntryKind.STEP, step.router, instance, tuple(edits), with_next=step.with_next
        )
