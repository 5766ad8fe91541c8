"""What a map is asked to show, and the shapes that it consists of."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from ospftune_optimizer import Link

from .load_bands import band
from .map_layout import Point


@dataclass(frozen=True)
class Marks:
    """What a map shows besides the loads. Links go by their ids, each direction by itself.

    Ids and names that the network lacks are ignored. An exit has no line, but can have a label.
    """

    changed: Collection[str] = ()
    down: Collection[str] = ()
    """Name both directions. The links of a failed router are down without being named."""
    drained: Collection[str] = ()
    in_doubt: Collection[str] = ()
    failed_routers: Collection[str] = ()
    silent_routers: Collection[str] = ()
    labels: Mapping[str, str] = field(default_factory=dict)
    """A short text to put beside a link, such as its utilisation."""
    old_paths: Collection[str] = ()
    """Links to trace with dashed arrows, such as those of a `Route`."""
    new_paths: Collection[str] = ()
    """Links to trace with solid arrows."""
    hrefs: Mapping[str, str] = field(default_factory=dict)
    """Where a click on a link, or on its label, leads. The caller quotes ids for the address."""
    tooltips: Mapping[str, str] = field(default_factory=dict)
    """By default, a link's tooltip has its id, its far end, its utilisation and its marks."""
    named_routers: Collection[str] = ()
    """Routers to name even on a crowded map, besides those with a mark or a labelled link."""


@dataclass(frozen=True)
class Stroke:
    """The half of a line that leaves the sending router, so both directions show."""

    link: Link
    start: Point
    end: Point
    utilisation: float | None
    """None if the link is down, or its load is not known."""
    marks: tuple[str, ...]
    """Any of "changed", "down", "drained" and "in doubt"."""
    tooltip: str
    href: str | None

    def at(self, share: float) -> Point:
        x, y = (round(a + share * (b - a), 1) for a, b in zip(self.start, self.end, strict=True))
        return x, y

    @property
    def path(self) -> str:
        return "M{} {}L{} {}".format(*self.at(0), *self.at(1))

    @property
    def band(self) -> int | None:
        return None if self.utilisation is None else band(self.utilisation)


@dataclass(frozen=True)
class Arrow:
    """One hop of a path, drawn beside its link."""

    kind: str
    """Either "old" or "new"."""
    link_id: str
    path: str
    head: Point
    degrees: float
    head_scale: float


@dataclass(frozen=True)
class Router:
    name: str
    short_name: str
    place: Point
    state: str
    """One of "up", "failed" and "silent"."""


@dataclass(frozen=True)
class Label:
    """A text on the map, with a line to the point that it names."""

    text: str
    kind: str
    """One of "name", "figure", "change" and "overload"."""
    anchor: Point
    centre: Point
    size: Point
    href: str | None = None


@dataclass(frozen=True)
class Drawing:
    """Everything that the template needs to draw one map, in the order in which it is drawn."""

    size: Point
    scale: float
    """Of lines and routers: 1, or less on a crowded map."""
    strokes: list[Stroke]
    arrows: list[Arrow]
    routers: list[Router]
    labels: list[Label]

    @property
    def features(self) -> set[str]:
        """What a legend has to explain."""
        found = {mark for stroke in self.strokes for mark in stroke.marks}
        if any(stroke.band is None and "down" not in stroke.marks for stroke in self.strokes):
            found.add("unknown")
        return found | {arrow.kind for arrow in self.arrows} | {r.state for r in self.routers}
