"""Joins the routers' own views into links, and says what keeps them from being the whole area."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ospftune_optimizer import InputError, Link

from .platform import Adjacency
from .poller import Poll

Interface = tuple[str, str]
"""A router's name, and the name of one of its interfaces."""


@dataclass(frozen=True)
class LinkOverride:
    """What the operator knows better than the router."""

    capacity_mbps: float | None = None
    delay_ms: float | None = None
    locked: bool = False
    risk_groups: tuple[str, ...] = ()


@dataclass(frozen=True)
class Topology:
    """The links that one poll shows. They are all the links only if there are no `problems`."""

    poll: Poll
    links: Mapping[str, Link]
    adjacencies: Mapping[str, Adjacency]
    """By link id."""
    without_delay: tuple[str, ...]
    problems: tuple[str, ...]

    @property
    def metrics(self) -> dict[str, int]:
        return {link.id: link.metric for link in self.links.values()}


class Discovery:
    """It remembers router ids, so that links towards a silent router stay visible."""

    def __init__(self, overrides: Mapping[Interface, LinkOverride]) -> None:
        self._overrides = overrides
        self._router_ids: dict[str, str] = {}

    def topology(self, poll: Poll) -> Topology:
        self._router_ids |= {router: state.router_id for router, state in poll.states.items()}
        names = {router_id: router for router, router_id in self._router_ids.items()}
        problems = [f"{router}: {error}" for router, error in poll.errors.items()]
        problems += [
            f"{router} and {names[router_id]} have the same router id {router_id!r}"
            for router, router_id in self._router_ids.items()
            if names[router_id] != router
        ]
        links, adjacencies, without_delay, link_problems = {}, {}, [], []
        for router, state in poll.states.items():
            for adjacency in state.adjacencies:
                override = self._overrides.get((router, adjacency.interface), LinkOverride())
                try:
                    link = _link(router, adjacency, names, override)
                except InputError as error:
                    link_problems.append(f"{router}: {error}")
                    continue
                if link.id in links:
                    link_problems.append(f"two links would be called {link.id!r}; rename {router}")
                links[link.id], adjacencies[link.id] = link, adjacency
                if adjacency.delay_ms is None and override.delay_ms is None:
                    without_delay.append(link.id)
        # One cause has many consequences: report only the earliest kind.
        problems = problems or link_problems or [*_gaps(poll, links), *self._strays(poll)]
        return Topology(poll, links, adjacencies, tuple(without_delay), tuple(problems))

    def _strays(self, poll: Poll) -> Iterator[str]:
        """A lock on a misspelt interface would leave the real one unprotected."""
        for router, interface in self._overrides:
            if interface not in poll.states[router].interfaces:
                yield f"{router}: links names {interface!r}, which is not in its OSPF area"


def _link(
    router: str, adjacency: Adjacency, names: Mapping[str, str], override: LinkOverride
) -> Link:
    name = adjacency.interface
    if adjacency.neighbour_id not in names:
        raise InputError(
            f"its neighbour {adjacency.neighbour_id!r} on {name!r} is not polled; add it to routers"
        )
    if not (capacity_mbps := override.capacity_mbps or adjacency.capacity_mbps):
        raise InputError(f"{name!r} reports no speed; set its capacity_mbps under links")
    if adjacency.sent_octets is None:
        raise InputError(f"{name!r} has no counter of octets sent")
    # Max-metric or LDP synchronisation overrides the configured cost, so ours would do nothing.
    overridden = adjacency.configured_cost not in (None, adjacency.metric)
    return Link(
        f"{router}:{name}",
        router,
        names[adjacency.neighbour_id],
        capacity_mbps,
        (adjacency.delay_ms or 0.0) if override.delay_ms is None else override.delay_ms,
        adjacency.metric,
        override.locked or overridden,
        name,
        override.risk_groups,
    )


def _gaps(poll: Poll, links: Mapping[str, Link]) -> Iterator[str]:
    if not links:
        yield "no router has an OSPF neighbour in the area"
    between = Counter((link.source, link.target) for link in links.values())
    for (source, target), count in between.items():
        if count > between[target, source]:
            yield f"{source} sees an adjacency to {target} that {target} does not see"
