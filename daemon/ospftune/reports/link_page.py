"""A link's page: its present load, what fills it, and what would relieve it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from ospftune_optimizer import Link, Network, Route
from ospftune_optimizer.model.explanation import Explanation

from .explanation_text import load_sentences, moves_words, no_remedy_sentence, whatif_command
from .live_page import Live, filling, speed
from .map_drawing import Drawing, draw_map
from .phrases import RouteWords

DEMANDS_LISTED, MOST_DEMANDS_LISTED = 10, 200
PATHS_DRAWN = 5
MAP_SIZE = 800, 540
ZOOMED_ROUTERS = 60
"""In a larger network, the map shows only the routers around the paths."""
NOTABLE_GAP = 0.05
"""The page warns if the measured utilisation has moved so far from the explained one."""


@dataclass(frozen=True)
class Explained:
    """An explanation, with the snapshot that it is of."""

    explanation: Explanation
    network: Network
    taken_at: float


@dataclass(frozen=True)
class _Paths:
    """What the map traces, and the row of a table that has asked for it."""

    caption: str
    new: Sequence[Route] = ()
    old: Sequence[Route] = ()
    chosen: object = None


def link_page(
    live: Live,
    link: Link,
    explained: Explained | str | None,
    doubts: Sequence[str],
    query: Mapping[str, str],
) -> str:
    """The page as HTML. `explained` is None while it is worked out, or says why it cannot be.

    The `query` may choose a demand by `from` and `to`, or a remedy by `change` and `metric`.
    With `more`, more demands are listed.
    """
    assert live.links is not None
    found = explained if isinstance(explained, Explained) else None
    paths = _paths(found.explanation, query) if found else _Paths("")
    drawing = _drawing(live, link, paths)
    network = live.links.network
    source = ["--config", str(live.config.path)] if live.config.path else []
    return live.render(
        "link.html",
        is_unfinished=explained is None,
        link=link,
        known={each.id for each in network.links},
        opposite=network.opposites.get(link.id),
        doubts=doubts,
        explained=found,
        obstacle=explained if isinstance(explained, str) else "",
        changes_since=list(_changes_since(found, live)) if found else [],
        load_sentences=load_sentences,
        no_remedy_sentence=no_remedy_sentence,
        moves_words=moves_words,
        whatif_command=partial(whatif_command, source=source),
        routes=RouteWords(found.network) if found else None,
        paths=paths,
        drawing=drawing,
        legend=drawing and (drawing if paths.old else replace(drawing, arrows=[])),
        demands_listed=MOST_DEMANDS_LISTED if "more" in query else DEMANDS_LISTED,
        more={"more": "1"} if "more" in query else {},
        speed=speed,
    )


def _paths(explanation: Explanation, query: Mapping[str, str]) -> _Paths:
    for demand in explanation.demands:
        if (demand.source, demand.target) == (query.get("from"), query.get("to")):
            caption = f"The path of the demand from {demand.source} to {demand.target}"
            return _Paths(caption, [demand.route], chosen=demand)
    for remedy in explanation.remedies:
        change, moves = remedy.change, remedy.moves[:PATHS_DRAWN]
        if (change.link.id, str(change.metric)) == (query.get("change"), query.get("metric")):
            what = _largest(len(moves), len(remedy.moves))
            caption = f"With metric {change.metric} on {change.link.id}: {what} that would move"
            return _Paths(caption, [m.new for m in moves], [m.old for m in moves], remedy)
    if not (demands := explanation.demands[:PATHS_DRAWN]):
        return _Paths("")
    caption = f"The arrows trace {_largest(len(demands), len(explanation.demands))} on this link"
    return _Paths(caption, [demand.route for demand in demands])


def _largest(shown: int, of_all: int) -> str:
    if shown < of_all:
        return f"the {shown} largest of {of_all:,} demands"
    return "the demand" if shown == 1 else f"the {shown} demands"


def _drawing(live: Live, link: Link, paths: _Paths) -> Drawing | None:
    if not (live.links and live.layout):
        return None
    network, utilisation = live.links.network, live.links.utilisation
    old, new = ({k for route in routes for k in route.links} for routes in (paths.old, paths.new))
    label = f"{utilisation[link.id]:.1%}" if link.id in utilisation else "this link"
    marks = replace(live.marks(), labels={link.id: label}, old_paths=old, new_paths=new)
    focus: set[str] = set()
    if len(network.routers) > ZOOMED_ROUTERS:
        ends, traced = {link.source, link.target}, old | new
        near = (k for k in network.links if k.id in traced or k.source in ends)
        focus = {end for each in near for end in (each.source, each.target)}
    layout = filling(live.layout, MAP_SIZE)
    return draw_map(network, utilisation, marks, layout=layout, size=MAP_SIZE, focus=focus)


def _changes_since(explained: Explained, live: Live) -> Iterator[str]:
    """In what the present differs from the snapshot that is explained."""
    assert live.links is not None
    links, explanation = live.links, explained.explanation
    metrics = {k.id: k.metric for k in links.network.links if k.id not in links.down}
    if metrics != explained.network.metrics:
        yield "links or costs have changed"
    measured = links.utilisation.get(explanation.link.id)
    if measured is not None and abs(measured - explanation.link_utilisation) > NOTABLE_GAP:
        yield f"the last poll has measured {measured:.1%}"
