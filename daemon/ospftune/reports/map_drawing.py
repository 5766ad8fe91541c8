"""A map of any network and its loads, as numbers for the macros of `templates/map.html`.

    marks = Marks(down={"a>b", "b>a"}, labels=hottest_figures(utilisation))
    render("mine.html", drawing=draw_map(network, utilisation, marks))

and in a template that extends page.html, which has the map's styles:

    {% from "map.html" import network_map, map_legend %}
    {{ network_map(drawing, "Present loads") }}
    {{ map_legend(drawing) }}

`map_legend` takes one or more drawings, and explains the bands and the marks that they use.
"""

from __future__ import annotations

import math
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from ospftune_optimizer import Link, Network

from .load_bands import BANDS, band, is_overload
from .map_layout import Labels, Layout, Point, is_in_view, place_routers
from .phrases import shared_domain

__all__ = [
    "BANDS",
    "HALF_PAGE",
    "WHOLE_PAGE",
    "Drawing",
    "Layout",
    "Marks",
    "band",
    "draw_map",
    "hottest_figures",
    "is_overload",
    "place_routers",
]

HALF_PAGE, WHOLE_PAGE = (610, 520), (1240, 720)
"""Sizes for a map, in pixels."""

FONT_PX = 13
BOLD_WIDTH = 1.12
LONGEST_NAME = 24
ALL_NAMED_UP_TO, SOME_NAMED_UP_TO = 0.09, 0.18
"""The share of a map that all routers' names would cover. Beyond, only those that matter show."""
ROOM_FOR_FULL_WIDTH = 12000
"""In square pixels. With less for each router, lines get finer."""
BOW_PX = 12
FULL_ARROW_PX = 60
"""The arrow of a shorter hop is bowed less, and has a smaller head."""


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


def hottest_figures(utilisation: Mapping[str, float], count: int = 5) -> dict[str, str]:
    """For `Marks.labels`: the utilisation of the hottest links, hottest first."""
    hottest = sorted(utilisation, key=lambda link_id: (-utilisation[link_id], link_id))[:count]
    return {link_id: f"{utilisation[link_id]:.1%}" for link_id in hottest}


def draw_map(
    network: Network,
    utilisation: Mapping[str, float],
    marks: Marks | None = None,
    *,
    layout: Layout | None = None,
    size: Point = WHOLE_PAGE,
    focus: Collection[str] = (),
) -> Drawing:
    """Draws a network. A link that `utilisation` lacks is shown with an unknown load.

    To show a link as down, leave it in the network and name it in `marks`.
    `layout` is an earlier result of `place_routers` that has all of this network's routers.
    `size` is the room that the page has for the map, in pixels. The map scales to any other,
    but its text is 13 pixels high at this one. With `focus`, it zooms in on those routers.
    """
    marks = marks or Marks()
    places, size = (layout or place_routers(network)).fitted(size, focus)
    domain = shared_domain(places)
    routers = [
        Router(name, _shortened(name.removesuffix(domain)), places[name], _state(name, marks))
        for name in network.routers
        if is_in_view(places[name], size)
    ]
    room = size[0] * size[1] / max(len(routers), 1)
    scale = round(min(1, max(0.5, math.sqrt(room / ROOM_FOR_FULL_WIDTH))), 2)
    strokes = [
        _stroke(link, places[link.source], middle, utilisation.get(link.id), marks)
        for link, middle in _middles(network, places, 12 * scale)
        if _may_cross_view(places[link.source], places[link.target], size)
    ]
    strokes.sort(key=lambda stroke: stroke.utilisation or 0)
    arrows = [
        _arrow(kind, stroke, places[stroke.link.target], side)
        for kind, links, side in (("old", {*marks.old_paths}, -1), ("new", {*marks.new_paths}, 1))
        for stroke in strokes
        if stroke.link.id in links
    ]
    drawing = Drawing(size, scale, strokes, arrows, routers, [])
    drawing.labels.extend(_labels(drawing, network, utilisation, marks))
    return drawing


def _state(router: str, marks: Marks) -> str:
    if router in marks.failed_routers:
        return "failed"
    return "silent" if router in marks.silent_routers else "up"


def _may_cross_view(one: Point, other: Point, size: Point) -> bool:
    """Whether the box between two points touches the map."""
    ends = zip(one, other, size, strict=True)
    return all(max(a, b) >= 0 and min(a, b) <= limit for a, b, limit in ends)


def _middles(
    network: Network, places: Mapping[str, Point], spacing: float
) -> Iterator[tuple[Link, Point]]:
    """Each link, and where it meets its other direction. Parallel links bend to alternate sides."""
    parallel: Counter[tuple[str, str]] = Counter()
    for link in network.links:
        rank = parallel[link.source, link.target]
        parallel[link.source, link.target] += 1
        side = 1 if rank % 2 == 0 else -1
        if link.source > link.target:  # Seen from the other end, left and right swap.
            side = -side
        (x, y), (far_x, far_y) = places[link.source], places[link.target]
        dx, dy = far_x - x, far_y - y
        bend = side * spacing * math.ceil(rank / 2) / (math.hypot(dx, dy) or 1)
        yield link, (x + dx / 2 - bend * dy, y + dy / 2 + bend * dx)


def _stroke(link: Link, start: Point, end: Point, used: float | None, marks: Marks) -> Stroke:
    has_failed_end = link.source in marks.failed_routers or link.target in marks.failed_routers
    applies = {
        "changed": link.id in marks.changed,
        "down": link.id in marks.down or has_failed_end,
        "drained": link.id in marks.drained,
        "in doubt": link.id in marks.in_doubt,
    }
    own_marks = tuple(mark for mark in applies if applies[mark])
    if applies["down"]:
        used, usual_tooltip = None, f"{link.id} is down"
    else:
        figure = "load unknown" if used is None else f"{used:.1%}"
        usual_tooltip = ", ".join([f"{link.id} to {link.target}: {figure}", *own_marks])
    tooltip = marks.tooltips.get(link.id, usual_tooltip)
    return Stroke(link, start, end, used, own_marks, tooltip, marks.hrefs.get(link.id))


def _arrow(kind: str, stroke: Stroke, far_end: Point, side: int) -> Arrow:
    """From router to router, bowed to the right or the left so that the link's own line shows."""
    start, end = complex(*stroke.start), complex(*far_end)
    heading = (end - start) / (abs(end - start) or 1)
    scale = round(min(1, max(0.4, abs(end - start) / FULL_ARROW_PX)), 2)
    head = complex(*stroke.end) + 1j * heading * side * BOW_PX * scale**2
    control = 2 * head - (start + end) / 2  # A quadratic curve then passes through the head.
    path = "M{} {}Q{} {} {} {}".format(*stroke.start, *_point(control), *far_end)
    degrees = round(math.degrees(math.atan2(heading.imag, heading.real)))
    return Arrow(kind, stroke.link.id, path, _point(head), degrees, scale)


def _point(number: complex) -> Point:
    return round(number.real, 1), round(number.imag, 1)


def _labels(
    drawing: Drawing, network: Network, utilisation: Mapping[str, float], marks: Marks
) -> Iterator[Label]:
    """First the names that are needed, then the links' labels, then the names that still fit."""
    marked = [
        stroke
        for stroke in drawing.strokes
        if stroke.link.id in marks.labels or {"changed", "down"}.intersection(stroke.marks)
    ]
    busy = [*marked, *(stroke for stroke in drawing.strokes if stroke.band)]
    lines = [stroke.at(share) for stroke in busy for share in (0.25, 0.5, 0.75, 1)]
    lines += [arrow.head for arrow in drawing.arrows] * 2
    spots = Labels(drawing.size, (r.place for r in drawing.routers), lines, 4 + 5 * drawing.scale)

    needed, optional = _routers_to_name(drawing, marks, marked)
    for router in needed:
        text, size = _name_and_size(router)
        yield Label(text, "name", router.place, spots.place(router.place, size), size)
    for link_id, text, anchor in _link_labels(drawing, network, marks):
        kind = "change" if link_id in marks.changed else "figure"
        if is_overload(utilisation.get(link_id, 0)) and link_id not in marks.down:
            kind = "overload"
        size = round(BOLD_WIDTH * _width(text) + 8, 1), FONT_PX + 5
        yield Label(text, kind, anchor, spots.place(anchor, size), size, marks.hrefs.get(link_id))
    for router in optional:
        text, size = _name_and_size(router)
        if centre := spots.place_if_free(router.place, size):
            yield Label(text, "name", router.place, centre, size)


def _routers_to_name(
    drawing: Drawing, marks: Marks, marked: Iterable[Stroke]
) -> tuple[list[Router], list[Router]]:
    """Those that must be named, and in order of merit those that are named if they fit."""
    area = sum(math.prod(_name_and_size(router)[1]) for router in drawing.routers)
    covered = area / math.prod(drawing.size)
    if covered <= ALL_NAMED_UP_TO:
        return drawing.routers, []
    traced = {arrow.link_id for arrow in drawing.arrows}
    on_paths = _ends(stroke for stroke in drawing.strokes if stroke.link.id in traced)
    at_marks = _ends(marked).union(marks.named_routers)
    needed, optional = [], []
    for router in sorted(drawing.routers, key=lambda router: router.name not in on_paths):
        if router.name in at_marks or router.state != "up":
            needed.append(router)
        elif router.name in on_paths or covered <= SOME_NAMED_UP_TO:
            optional.append(router)
    return needed, optional


def _ends(strokes: Iterable[Stroke]) -> set[str]:
    return {end for stroke in strokes for end in (stroke.link.source, stroke.link.target)}


def _link_labels(
    drawing: Drawing, network: Network, marks: Marks
) -> Iterator[tuple[str, str, Point]]:
    """The id, the text and the anchor of each label that is in view. An exit's is at its router."""
    strokes = {stroke.link.id: stroke for stroke in drawing.strokes}
    places = {router.name: router.place for router in drawing.routers}
    exits = {way.id: way for way in network.exit_links if way.source in places}
    for link_id, text in marks.labels.items():
        if way := exits.get(link_id):
            yield link_id, f"exit to {_shortened(way.target)}: {text}", places[way.source]
        elif link_id in strokes and is_in_view(anchor := strokes[link_id].at(0.6), drawing.size):
            yield link_id, text, anchor


def _name_and_size(router: Router) -> tuple[str, Point]:
    return router.short_name, (round(_width(router.short_name) + 2, 1), FONT_PX + 3)


def _shortened(name: str) -> str:
    """Both ends stay, as routers' names may differ only at either."""
    if len(name) <= LONGEST_NAME:
        return name
    return f"{name[: LONGEST_NAME - 8]}…{name[-7:]}"


def _width(text: str) -> float:
    """In pixels, on the generous side, as the reader's font is not known."""

    def ems(character: str) -> float:
        if character in "mwMW%→…@" or unicodedata.east_asian_width(character) in "WF":
            return 1
        if character in "fijlrtI.,:;-/·() ":
            return 0.38
        return 0.74 if character.isupper() else 0.64

    return FONT_PX * sum(map(ems, text))
