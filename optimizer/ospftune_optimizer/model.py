"""The network as an operator describes it: routers, directed links and demands."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

DRAINED = 65535
"""The metric with which operators take a link out of service."""

Pair = tuple[str, str]
"""A demand's source and target."""

_Key = TypeVar("_Key", bound=Hashable)


class InputError(ValueError):
    """A network, route or limit makes no sense. The message names the cause."""


@dataclass(frozen=True)
class Link:
    """One direction of an adjacency. `interface` is its name on the source router."""

    id: str
    source: str
    target: str
    capacity_mbps: float
    delay_ms: float = 0.0
    metric: int = 1
    locked: bool = False
    interface: str | None = None

    def __post_init__(self) -> None:
        _check_name("link id", self.id)
        if self.interface is not None:
            _check_name("interface name", self.interface)
        if self.source == self.target:
            raise InputError(f"link {self.id!r} starts and ends at {self.source!r}")
        if not 0 < self.capacity_mbps < math.inf:
            raise InputError(
                f"link {self.id!r}: capacity_mbps must be finite and above 0, "
                f"not {self.capacity_mbps}"
            )
        _check_amount(f"link {self.id!r}: delay_ms", self.delay_ms)
        if type(self.metric) is not int or not 1 <= self.metric <= DRAINED:
            raise InputError(
                f"link {self.id!r}: metric must be an integer from 1 to {DRAINED}, "
                f"not {self.metric}"
            )


@dataclass(frozen=True)
class Demand:
    """Traffic that enters the network at `source` and leaves it at `target`."""

    source: str
    target: str
    mbps: float
    max_delay_ms: float | None = None

    def __post_init__(self) -> None:
        if self.source == self.target and self.mbps != 0:
            raise InputError(f"demand {self}: it starts and ends at the same router")
        _check_amount(f"demand {self}: mbps", self.mbps)
        if self.max_delay_ms is not None:
            _check_amount(f"demand {self}: max_delay_ms", self.max_delay_ms)

    def __str__(self) -> str:
        return f"{self.source!r} to {self.target!r}"

    @property
    def pair(self) -> Pair:
        return self.source, self.target


@dataclass(frozen=True)
class Network:
    """Topology, today's metrics and traffic."""

    routers: tuple[str, ...]
    links: tuple[Link, ...]
    demands: tuple[Demand, ...] = ()
    name: str = ""

    def __post_init__(self) -> None:
        if not self.links:
            raise InputError("the network has no links")
        if not self.name.isprintable():
            raise InputError(f"network name {self.name!r} must be printable text")
        for router in self.routers:
            _check_name("router name", router)
        for router in _repeated(self.routers):
            raise InputError(f"router {router!r} is listed twice")
        for link_id in _repeated(link.id for link in self.links):
            raise InputError(f"link id {link_id!r} is used twice; parallel links need their own")
        for source, target in _repeated(demand.pair for demand in self.demands):
            raise InputError(f"demand {source!r} to {target!r} is listed twice")
        known = set(self.routers)
        for link in self.links:
            for end in {link.source, link.target} - known:
                raise InputError(f"link {link.id!r} names the unknown router {end!r}")
        for demand in self.demands:
            for end in set(demand.pair) - known:
                raise InputError(f"demand {demand} names the unknown router {end!r}")

    @property
    def metrics(self) -> dict[str, int]:
        return {link.id: link.metric for link in self.links}

    @property
    def active_demands(self) -> tuple[Demand, ...]:
        """The demands that carry traffic. The others are ignored everywhere."""
        return tuple(demand for demand in self.demands if demand.mbps > 0)

    def with_metrics(self, metrics: Mapping[str, int]) -> Network:
        """The same network after changing the given links' metrics."""
        links = (replace(link, metric=metrics.get(link.id, link.metric)) for link in self.links)
        return replace(self, links=tuple(links))


def _check_name(kind: str, name: str) -> None:
    if not name or not name.isprintable():
        raise InputError(f"{kind} {name!r} must be printable text, and not empty")


def _check_amount(what: str, amount: float) -> None:
    if not 0 <= amount < math.inf:
        raise InputError(f"{what} must be finite and not negative, not {amount}")


def _repeated(keys: Iterable[_Key]) -> list[_Key]:
    return [key for key, count in Counter(keys).items() if count > 1]
