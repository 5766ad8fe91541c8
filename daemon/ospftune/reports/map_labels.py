"""Which routers a map names, and the labels of its links."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Iterable, Iterator, Mapping

from ospftune_optimizer import Network

from .load_bands import is_overload
from .map_layout import Labels, Point, is_in_view
from .map_parts import Drawing, Label, Marks, Router, Stroke

FONT_PX = 13
BOLD_WIDTH = 1.12
LONGEST_NAME = 24
ALL_NAMED_UP_TO, SOME_NAMED_UP_TO = 0.09, 0.18
"""The share of a map that all routers' names would cover. Beyond, only those that matter show."""


def place_labels(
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
            yield link_id, f"exit to {shortened(way.target)}: {text}", places[way.source]
        elif link_id in strokes and is_in_view(anchor := strokes[link_id].at(0.6), drawing.size):
            yield link_id, text, anchor


def _name_and_size(router: Router) -> tuple[str, Point]:
    return router.short_name, (round(_width(router.short_name) + 2, 1), FONT_PX + 3)


def shortened(name: str) -> str:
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
