"""What fills a link, and what one metric change could do about it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from .network import ExitLink, Link
from .plan import Change, Move, Route


@dataclass(frozen=True)
class Contribution:
    """A demand that crosses the link. It puts `mbps` of its `demand_mbps` on it."""

    source: str
    target: str
    mbps: float
    demand_mbps: float
    route: Route


@dataclass(frozen=True)
class Remedy:
    """One metric change that takes traffic off the link, and the utilisations that follow."""

    change: Change
    utilisation: float
    """Of the link that is explained."""
    busiest_receiver: str | None
    """The hottest of the links whose utilisation rises."""
    receiver_utilisation: float
    congestion: float
    moves: tuple[Move, ...]
    """Largest first."""
    new_splits: int
    """How many demands had one path, and now have several that tie."""

    @property
    def moved_mbps(self) -> float:
        return sum(move.mbps for move in self.moves)


@dataclass(frozen=True)
class Explanation:
    """One link's load, taken apart."""

    link: Link | ExitLink
    load_mbps: float
    """With the background, in the matrix that loads the link most."""
    matrix: int
    """That matrix's index."""
    demands: tuple[Contribution, ...]
    """Largest first."""
    utilisation: Mapping[str, float]
    """Of all links, and of the exits that have a capacity. Hottest first."""
    has_open_ties: bool
    """Whether the load is a worst case, as some routers' choices among tied hops are unknown."""
    remedies: tuple[Remedy, ...]
    """Best first, and each with another effect."""
    tried_all_links: bool
    """In a large network, only the most promising links' metrics are tried."""

    @property
    def link_utilisation(self) -> float:
        return self.load_mbps / self.link.capacity_mbps

    @property
    def congestion(self) -> float:
        return max(self.utilisation.values())
