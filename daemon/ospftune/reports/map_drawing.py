"""A map of any network and its loads, as numbers for the macros of `templates/map.html`.

    marks = Marks(down={"a>b", "b>a"}, labels=hottest_figures(utilisation))
    render("mine.html", drawing=draw_map(network, utilisation, marks))

and in a template that extends page.html, which has the map's styles:

    {% from "map.html" import network_map, map_legend %}
    {{ network_map(drawing, "Present loads") }}
    {{ map_legend(drawing) }}

`map_legend` takes one or more drawings, and explains the bands and the marks that they use.
map_parts.py describes `Marks`.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping

from ospftune_optimizer import Link, Network

from .load_bands import BANDS, band, is_overload
from .map_labels import place_labels, shortened
from .map_layout import Layout, Point, is_in_view, place_routers
from .map_parts import Arrow, Drawing, Marks, Router, Stroke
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

ROOM_FOR_FULL_WIDTH = 12000
"""In square pixels. With less for each router, lines get finer."""
BOW_PX = 12
FULL_ARROW_PX = 60
"""The arrow of a shorter hop is bowed less, and has a smaller head."""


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
        Router(name, shortened(name.removesuffix(domain)), places[name], _state(name, marks))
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
    drawing.labels.extend(place_labels(drawing, network, utilisation, marks))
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
