"""The part of `ospftune check` that says what the model takes the network to be."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass

from ospftune_adapters.polling import Poll, Topology

from ...config import Config
from ...measure.bare_network import bare_network, max_paths
from ...reports.phrases import counted

NAMES_SHOWN = 5


@dataclass(frozen=True)
class FoundDestination:
    """A destination with several exits, and what has made it."""

    name: str
    exits: list[dict[str, object]]
    prefixes: int
    widest_prefix: str | None
    configured: bool


@dataclass(frozen=True)
class ModelFindings:
    """What plans will rest on, beside links and traffic."""

    destinations: list[FoundDestination]
    tunnels: str
    """What tunnels are taken for: background, or demands."""
    routers_with_tunnels: list[str]
    drained_links: list[str]
    automatic_links: list[str]


def examine_model(config: Config, topology: Topology) -> ModelFindings:
    """The findings on a topology that has no problems."""
    network, poll = bare_network(config, topology), topology.poll
    destinations = [
        FoundDestination(
            destination.name,
            [asdict(way) for way in destination.exits],
            members.prefixes,
            members.widest,
            bool(members.stated),
        )
        for destination in network.destinations
        for members in [poll.targets.members[destination.name]]
    ]
    return ModelFindings(
        destinations=sorted(destinations, key=lambda each: (not each.configured, -each.prefixes)),
        tunnels="demands" if config.traffic.tunnels_follow_igp else "background",
        routers_with_tunnels=poll.routers_with_tunnels,
        drained_links=sorted(network.drained_links),
        automatic_links=sorted(link.id for link in network.links if link.automatic),
    )


def model_lines(config: Config, poll: Poll, found: ModelFindings) -> Iterator[str]:
    """The findings as sentences."""
    yield from _destination_lines(found.destinations)
    yield from _path_lines(config, poll)
    yield _tunnel_line(found)
    if links := found.drained_links:
        yield (
            f"Taken as drained, so never changed and given no more traffic: {_some(links)}. "
            "If one is in service, set drained: false under links."
        )
    if links := found.automatic_links:
        yield (
            f"With an automatic cost, which stops following the speed while a plan's cost is set: "
            f"{_some(links)}."
        )


def _destination_lines(destinations: list[FoundDestination]) -> Iterator[str]:
    for each in destinations[:NAMES_SHOWN]:
        origins = ["stated under egress"] if each.configured else []
        if each.widest_prefix:
            more = f" and {each.prefixes - 1:,} more" if each.prefixes > 1 else ""
            origins.append(each.widest_prefix + more)
        yield f"Leaves by the nearest exit, {each.name}: {'; '.join(origins)}."
    if rest := destinations[NAMES_SHOWN:]:
        yield f"And {counted(len(rest), 'more destination')}, which --json lists."
    if not destinations:
        yield "No prefix is known to have several exits. If BGP has such, list them in egress."


def _path_lines(config: Config, poll: Poll) -> Iterator[str]:
    limits = max_paths(config, poll)
    if unknown := [router for router, limit in limits.items() if limit.paths is None]:
        yield (
            f"Not known to split traffic over tied next hops: {_some(unknown)}. Every step must be "
            "safe whichever hop they take. If you know, set ospf.max_paths."
        )
    if single := [router for router, limit in limits.items() if limit.paths == 1]:
        yield (
            f"Not splitting traffic over tied next hops: {_some(single)}. Every step must be safe "
            "whichever hop they take."
        )
    overstated = [
        router
        for router, state in poll.states.items()
        if state.max_paths and state.max_paths < (limits[router].paths or 0)
    ]
    if overstated:
        yield (
            f"Showing fewer paths than max_paths states: {_some(overstated)}. Plans rely on the "
            "configuration, so make sure that it is right."
        )


def _tunnel_line(found: ModelFindings) -> str:
    routers = found.routers_with_tunnels
    where = f"They start at {_some(routers)}." if routers else "No router shows any."
    if found.tunnels == "demands":
        return (
            f"Tunnels are taken to follow the metrics, as traffic.tunnels_follow_igp says. {where}"
        )
    return (
        f"Tunnels are taken for background, which no plan moves. {where} If they follow the "
        "metrics, set traffic.tunnels_follow_igp."
    )


def _some(names: Collection[str]) -> str:
    shown = ", ".join(list(names)[:NAMES_SHOWN])
    return f"{shown} and {len(names) - NAMES_SHOWN} more" if len(names) > NAMES_SHOWN else shown
