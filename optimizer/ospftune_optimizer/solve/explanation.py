"""Explains a link's load."""

from __future__ import annotations

import numpy as np

from ..model.explanation import Contribution, Explanation
from ..model.input_checks import InputError
from ..model.network import ExitLink, Link, Network
from ..model.plan import Route
from ..routing.ecmp import Routing
from ..routing.graph import Graph
from ..routing.planned_routes import routes_of
from .single_changes import best_single_changes


def explain(network: Network, link: str | None = None) -> Explanation:
    """What fills the link or exit with this id, by default the hottest, and what relieves it.

    Raises `InputError` if there is no such link.
    """
    graph = Graph(network, skip_idle=True)
    today = Routing(graph, graph.metric)
    used = today.named_utilisation()
    used = dict(sorted(used.items(), key=lambda entry: -entry[1]))
    links: list[Link | ExitLink] = [*network.links, *network.exit_links]
    link_id = next(iter(used)) if link is None else link
    if not (chosen := next((each for each in links if each.id == link_id), None)):
        raise InputError(f"there is no link {link_id!r}")
    if (hot := graph.link_index.get(link_id)) is None:  # The exit of a destination without traffic.
        return Explanation(chosen, 0.0, 0, (), used, False, (), tried_all_links=True)
    matrix = int(today.loads[:, hot].argmax())
    remedies, tried_all_links = best_single_changes(today, hot)
    return Explanation(
        link=chosen,
        load_mbps=float(today.loads[matrix, hot]),
        matrix=matrix,
        demands=_contributions(today, hot, matrix),
        utilisation=used,
        has_open_ties=not np.isclose(today.least_loads[matrix, hot], today.loads[matrix, hot]),
        remedies=remedies,
        tried_all_links=tried_all_links,
    )


def _contributions(today: Routing, link: int, matrix: int) -> tuple[Contribution, ...]:
    graph, crossing = today.graph, today.crossing(link)
    places = np.flatnonzero(crossing)
    whole = graph.traffic[matrix].ravel()[places]
    on_link = whole * today.fractions(places)[:, [link]].toarray().ravel()
    routes = routes_of(today, crossing)
    found = []
    for place, mbps, demand_mbps in zip(
        places.tolist(), on_link.tolist(), whole.tolist(), strict=True
    ):
        if mbps > 0:
            pair = graph.pair(cell := divmod(place, graph.size))
            route = Route(routes[pair], float(today.delay[cell]))
            found.append(Contribution(*pair, mbps, demand_mbps, route))
    return tuple(sorted(found, key=lambda each: (-each.mbps, each.source, each.target)))
