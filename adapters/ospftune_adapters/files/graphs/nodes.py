"""What a graph's nodes say of routers: their names and their places."""

from __future__ import annotations

import logging
import math
import re
from collections import Counter
from statistics import fmean
from typing import NamedTuple

from ospftune_optimizer import Site

from ..encodings import warn
from ..wording import counted, some_of
from .graph import Node

_NAME_ATTRIBUTES = "label", "name", "hostname"
_LONGITUDE_AND_LATITUDE = ("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("long", "lat")
_EARTH_RADIUS_KM = 6371

log = logging.getLogger(__name__)


class Place(NamedTuple):
    """With `is_on_earth`, a longitude and a latitude. Otherwise a point in a plane."""

    x: float
    y: float
    is_on_earth: bool = False

    def km_to(self, other: Place) -> float | None:
        """The distance along a great circle, if both places are on earth."""
        if not (self.is_on_earth and other.is_on_earth):
            return None
        lon_a, lat_a, lon_b, lat_b = map(math.radians, (self.x, self.y, other.x, other.y))
        haversine = math.sin((lat_b - lat_a) / 2) ** 2
        haversine += math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
        return 2 * _EARTH_RADIUS_KM * math.asin(min(1, math.sqrt(haversine)))


def router_names(nodes: list[Node]) -> dict[str, str]:
    """A name of its own for each node, by id: its label, with its id if that does not suffice."""
    labels = {node.id: _label(node) for node in nodes}
    if not any(labels.values()):
        return {node.id: node.id for node in nodes}
    uses = Counter(labels.values())
    names = {id_: label for id_, label in labels.items() if label and uses[label] == 1}
    taken = set(names.values())
    made = {}
    for id_, label in labels.items():
        if id_ not in names:
            name = f"{label or 'node'}_{id_}" if label or id_.isdigit() else id_
            while name in taken:
                name += "_"
            taken.add(name)
            made[id_] = name
    if made:
        warn(
            "the id is put into the name of %s with a label that is missing or repeated: %s",
            counted(len(made), "node"),
            some_of(made.values()),
        )
    return {id_: names.get(id_) or made[id_] for id_ in labels}


def _label(node: Node) -> str:
    """networkx labels a numbered node with its number, so a name that says more comes first."""
    given = (node.attributes.get(name, "") for name in _NAME_ATTRIBUTES)
    labels = [label for label in given if label.strip("?")]  # The Zoo's mark for an unknown name.
    return min(labels, key=str.isdigit, default="")


def places(nodes: list[Node]) -> dict[str, Place]:
    """The places of the nodes that have one, by id. They are all of one kind."""
    for x, y in _LONGITUDE_AND_LATITUDE:
        if found := _points({n.id: [n.attributes.get(x), n.attributes.get(y)] for n in nodes}):
            are_degrees = all(abs(lon) <= 360 and abs(lat) <= 90 for lon, lat in found.values())
            return {id_: Place(*point, are_degrees) for id_, point in found.items()}
    drawn = _points({n.id: [n.attributes.get("drawnx"), n.attributes.get("drawny")] for n in nodes})
    found = (
        {id_: (x, -y) for id_, (x, y) in drawn.items()}  # In a drawing, y grows downwards.
        or _points({n.id: [n.attributes.get("x"), n.attributes.get("y")] for n in nodes})
        or _points({n.id: re.findall(r"[^\s,()\[\]]+", n.attributes.get("pos", "")) for n in nodes})
    )
    return {id_: Place(*point) for id_, point in found.items()}


def _points(texts: dict[str, list[str | None]]) -> dict[str, tuple[float, float]]:
    """The pairs that are two numbers. The others only lose their place on the map."""
    points = {}
    for id_, pair in texts.items():
        try:
            x, y = (float((text or "").replace(",", ".")) for text in pair)
        except ValueError:
            continue
        if math.isfinite(x) and math.isfinite(y):
            points[id_] = x, y
    return points


def sites(known: dict[str, Place], neighbours: dict[str, list[str]]) -> tuple[Site, ...]:
    """The routers' places for the map, which needs one for each.

    If most have a place, each of the others is put among its neighbours.
    """
    points = {name: (place.x, place.y) for name, place in known.items()}
    last = list(points) if 2 * len(points) > len(neighbours) else []
    while last := sorted({other for name in last for other in neighbours[name]} - points.keys()):
        around = {name: [points[n] for n in neighbours[name] if n in points] for name in last}
        for name, near in around.items():
            points[name] = fmean(x for x, _ in near), fmean(y for _, y in near)
    if added := [name for name in points if name not in known]:
        log.info("for want of coordinates, the map has %s among the neighbours", some_of(added))
    return tuple(Site(name, *points[name]) for name in neighbours if name in points)
