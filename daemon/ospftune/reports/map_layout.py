"""Where routers and their labels go on a map."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

import networkx as nx
import numpy as np

from ospftune_optimizer import Network

Point = tuple[float, float]

MARGIN_PX = 42
LEAST_HEIGHT_PX = 160
SITE_RADIUS = 0.025
"""As a share of the whole network's extent."""

# Above first, then below, then round the sides.
_ANGLES = np.radians([-90, 90, 0, 180, -45, -135, 45, 135])
_RINGS = 10
_ILLEGIBLE = 1000
"""The penalty for a label that is cut off or overlaps another. Covering a point costs 1."""
ROUTER_WEIGHT = 3
"""As how many points a router counts."""


@dataclass(frozen=True)
class Layout:
    """Where each router lies, in any unit, with y growing downwards."""

    places: Mapping[str, Point]

    def fitted(self, size: Point, focus: Collection[str] = ()) -> tuple[dict[str, Point], Point]:
        """The places in pixels, and the size of the map, which may need less than this height.

        With `focus`, those routers fill the map, and others may lie outside it.
        """
        shown = np.array([self.places[name] for name in focus or self.places])
        low, extent = shown.min(axis=0), np.ptp(shown, axis=0)
        room = np.subtract(size, 2 * MARGIN_PX)
        everything = np.array(list(self.places.values()))
        factor = 1 / (max(extent / room) or max(np.ptp(everything, axis=0) / room) or 1)
        height = max(round(factor * extent[1] + 2 * MARGIN_PX), LEAST_HEIGHT_PX)
        offset = ((size[0], height) - factor * extent) / 2
        moved = np.round((everything - low) * factor + offset, 1).tolist()
        places = {name: (x, y) for name, (x, y) in zip(self.places, moved, strict=True)}
        return places, (size[0], height)

    def count_in_view(self, size: Point, focus: Collection[str] = ()) -> int:
        """How many routers a map of this size and focus shows."""
        places, size = self.fitted(size, focus)
        return sum(is_in_view(place, size) for place in places.values())


def is_in_view(place: Point, size: Point) -> bool:
    return 0 <= place[0] <= size[0] and 0 <= place[1] <= size[1]


def place_routers(network: Network) -> Layout:
    """Places the routers by their coordinates, or else by which of them are neighbours.

    The latter takes seconds for hundreds of routers, so the last few results are remembered.
    Metrics, traffic and the order of routers and links play no part. To keep a map still while
    links come and go, keep its layout: it serves every network that has no other routers.
    """
    routers = tuple(sorted(network.routers))
    neighbours = frozenset(
        (min(k.source, k.target), max(k.source, k.target)) for k in network.links
    )
    return Layout(_by_coordinates(network) or _by_links(routers, neighbours))


class Labels:
    """Gives each label a spot near what it names, where it covers as little as it can."""

    def __init__(
        self, map_size: Point, routers: Iterable[Point], lines: Iterable[Point], gap: float
    ) -> None:
        """Labels keep off the routers, and off the points on `lines`, as far as they can."""
        self._map_size, self._gap = np.array(map_size), gap
        self._to_spare = np.array([*routers] * ROUTER_WEIGHT + [*lines]).reshape(-1, 2)
        self._centres, self._sizes = np.empty((0, 2)), np.empty((0, 2))

    def place(self, anchor: Point, size: Point) -> Point:
        """Chooses a spot for one more label, and returns its centre."""
        return self._take(self._best_spot(anchor, size, _RINGS)[0], size)

    def place_if_free(self, anchor: Point, size: Point) -> Point | None:
        """Likewise, but only right beside the anchor, and where it hides next to nothing."""
        centre, penalty = self._best_spot(anchor, size, rings=1)
        return self._take(centre, size) if penalty < ROUTER_WEIGHT else None

    def _best_spot(self, anchor: Point, size: Point, rings: int) -> tuple[Point, int]:
        ring, half = np.repeat(np.arange(rings), len(_ANGLES)), np.divide(size, 2)
        directions = np.tile(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]), (rings, 1))
        reach = self._gap + ring * size[1] * 0.8
        spots = np.round(anchor + directions * (reach[:, None] + half), 1)

        is_cut = (np.minimum(spots, self._map_size - spots) < half).any(axis=1)
        overlapped = _count_within(spots, self._centres, half + self._sizes / 2 + 1)
        covered = _count_within(spots, self._to_spare, half + self._gap / 2)
        penalties = _ILLEGIBLE * (is_cut + overlapped) + covered + 2 * ring
        x, y = spots[penalties.argmin()].tolist()
        return (x, y), int(penalties.min())

    def _take(self, centre: Point, size: Point) -> Point:
        self._centres = np.vstack([self._centres, centre])
        self._sizes = np.vstack([self._sizes, size])
        return centre


def _count_within(spots: np.ndarray, points: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """For each spot, how many points are nearer than `reach` along both axes."""
    return np.asarray((abs(spots[:, None] - points) < reach).all(axis=2).sum(axis=1))


def _by_coordinates(network: Network) -> Mapping[str, Point]:
    """Places from the sites' coordinates; none unless all routers have some, and most differ."""
    given = {s.router: (s.x, s.y) for s in network.sites if s.x is not None and s.y is not None}
    if len(given) < len(network.routers) or 2 * len(set(given.values())) <= len(given):
        return {}
    is_earth = all(abs(x) <= 180 and abs(y) <= 90 for x, y in given.values())
    shrink = math.cos(math.radians(np.mean([y for _, y in given.values()]))) if is_earth else 1
    return _spread({name: (x * shrink, -y) for name, (x, y) in sorted(given.items())})


def _spread(places: Mapping[str, Point]) -> dict[str, Point]:
    """Puts the routers that share a site on a small circle round it, so that each of them shows."""
    radius = SITE_RADIUS * float(np.ptp(list(places.values()), axis=0).max())
    sites: dict[Point, list[str]] = defaultdict(list)
    for name, place in places.items():
        sites[place].append(name)
    spread = dict(places)
    for (x, y), names in sites.items():
        for number, name in enumerate(names if len(names) > 1 else ()):
            angle = math.tau * number / len(names)
            spread[name] = x - radius * math.cos(angle), y - radius * math.sin(angle)
    return spread


@lru_cache(maxsize=4)
def _by_links(
    routers: tuple[str, ...], neighbours: frozenset[tuple[str, str]]
) -> Mapping[str, Point]:
    """Places from the hop counts alone, so that the map looks the same each day."""
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(routers)
    graph.add_edges_from(sorted(neighbours))
    # Classical scaling of the hop counts, which Kamada and Kawai's method then refines.
    hops = np.asarray(nx.floyd_warshall_numpy(graph))
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1
    squares = hops**2 - (hops**2).mean(axis=0)
    sizes, axes = np.linalg.eigh((squares.mean(axis=1, keepdims=True) - squares) / 2)
    start = axes[:, :-3:-1] * np.sqrt(np.abs(sizes[:-3:-1]))
    start += np.random.default_rng(0).normal(0, 0.05, start.shape)
    rows = (dict(zip(graph, row, strict=True)) for row in hops)
    distances = dict(zip(graph, rows, strict=True))
    found = nx.kamada_kawai_layout(graph, distances, dict(zip(graph, start, strict=True)))
    return {name: (float(x), float(y)) for name, (x, y) in found.items()}
