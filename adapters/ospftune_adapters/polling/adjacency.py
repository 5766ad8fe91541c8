"""A router's adjacencies, each with the metric that OSPF routes by."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from ospftune_optimizer.model.plurals import numbered

from ..lsa import POINT_TO_POINT, TRANSIT, VIRTUAL, LsaLink, RouterLsa
from ..netconf.errors import RouterError
from ..state import Neighbour, OspfInterface, RouterState, Wire


@dataclass(frozen=True)
class Adjacency:
    """The way to one neighbour. On a segment, an interface has several."""

    details: OspfInterface
    neighbour: Neighbour
    metric: int
    is_tunnel: bool = False
    """A forwarding adjacency: a tunnel that is advertised as a link, and has no OSPF neighbour."""

    @property
    def interface(self) -> str:
        return self.details.name

    @property
    def configured_cost(self) -> int | None:
        return self.details.cost_leaf.cost if self.details.cost_leaf else None

    @property
    def is_on_segment(self) -> bool:
        return len(self.details.neighbours) > 1

    @property
    def is_tunable(self) -> bool:
        """Whether a new cost would change this link's metric, and no other's.

        On a segment one cost serves several links. Max-metric overrides a configured cost.
        """
        is_in_force = self.configured_cost in (None, self.metric)
        return bool(self.details.cost_leaf) and is_in_force and not self.is_on_segment


def adjacencies_of(state: RouterState, wired: Collection[tuple[str, str]] = ()) -> list[Adjacency]:
    """A polled router's adjacencies. Raises `RouterError` if its interfaces and LSA disagree.

    `wired` has the id and data of each link of its LSA that has been seen on an interface.
    """
    attached = [each for _, each in sorted(state.interfaces.items()) if _full(each)]
    if not (state.lsa and state.lsa.links):
        return [
            Adjacency(each, neighbour, _checked(each, each.cost))
            for each in attached
            for neighbour in each.neighbours
        ]
    links = state.lsa.adjacent
    if any(link.kind == VIRTUAL for link in links):
        raise RouterError("it has a virtual link, whose path cannot be modelled")
    found = []
    explained_links = 0
    for each in attached:
        if transit := [k for k in links if k.kind == TRANSIT and k.data in each.wire.addresses]:
            metric = _checked(each, transit[0].metric)
            explained_links += 1
            found += [Adjacency(each, neighbour, metric) for neighbour in each.neighbours]
        else:
            explained_links += len(_full(each))
            for neighbour in _full(each):
                metric = _checked(each, _metric_to(neighbour.router_id, each, attached, links))
                found.append(Adjacency(each, neighbour, metric))
    tunnels = _tunnels(state, found, wired)
    if explained_links + len(tunnels) != len(links):
        advertised = numbered(len(links), "adjacency", "adjacencies")
        raise RouterError(
            f"it advertises {advertised} but has {explained_links}; OSPF is converging"
        )
    return found + tunnels


def _tunnels(
    state: RouterState, found: list[Adjacency], wired: Collection[tuple[str, str]]
) -> list[Adjacency]:
    """The links of the LSA that no interface has, unless they are just going down."""
    assert state.lsa is not None
    surplus = [link for link in state.lsa.adjacent if link.kind == POINT_TO_POINT]
    for each in found:
        alike = [
            k for k in surplus if (k.link_id, k.metric) == (each.neighbour.router_id, each.metric)
        ]
        if alike:
            surplus.remove(max(alike, key=lambda link: link.data in each.details.wire.addresses))
    neighbours = (each for interface in state.interfaces.values() for each in interface.neighbours)
    forming = {each.router_id for each in neighbours if not each.is_full}
    tunnels, numbers = [], Counter[str]()
    for link in surplus:
        if (link.link_id, link.data) not in wired and link.link_id not in forming:
            numbers[link.link_id] += 1
            neighbour = Neighbour(link.link_id, is_full=True)
            details = OspfInterface(f"tunnel{numbers[link.link_id]}-{link.link_id}", (neighbour,))
            tunnels.append(
                Adjacency(details, neighbour, _checked(details, link.metric), is_tunnel=True)
            )
    return tunnels


def _full(interface: OspfInterface) -> list[Neighbour]:
    return [neighbour for neighbour in interface.neighbours if neighbour.is_full]


def _metric_to(
    neighbour_id: str, own: OspfInterface, attached: list[OspfInterface], links: list[LsaLink]
) -> int | None:
    """The metric in the LSA for this interface's adjacency.

    Unnumbered parallel links may all show one address. Then the costs must tell them apart.
    """
    towards = [k for k in links if (k.kind, k.link_id) == (POINT_TO_POINT, neighbour_id)]
    if not towards:
        raise RouterError(f"its LSA lacks the adjacency on {own.name!r}; OSPF is converging")
    for candidates in towards, [link for link in towards if link.data in own.wire.addresses]:
        if len({link.metric for link in candidates}) == 1:
            return candidates[0].metric
    costs = [e.cost for e in attached for n in _full(e) if n.router_id == neighbour_id]
    if Counter(costs) != Counter(link.metric for link in towards):
        raise RouterError(f"cannot tell which link of its router LSA is {own.name!r}")
    return own.cost


def _checked(interface: OspfInterface, metric: int | None) -> int:
    if not metric:
        raise RouterError(f"it shows {interface.name!r} without a metric of 1 or more")
    return metric


def attached_routers(lsas: Mapping[str, RouterLsa]) -> dict[str, list[Neighbour]]:
    """The routers that advertise a link to each segment, by its designated router's address."""
    attached = defaultdict(list)
    for origin, lsa in lsas.items():
        for link in lsa.adjacent:
            if link.kind == TRANSIT:
                attached[link.link_id].append(Neighbour(origin, True, link.data))
    return dict(attached)


def adjacencies_in(
    lsa: RouterLsa, router_id: str, attached: Mapping[str, list[Neighbour]]
) -> list[Adjacency]:
    """The adjacencies of a router that is known by its LSA alone. Addresses name interfaces.

    `attached` is what `attached_routers` finds in the whole database.
    """
    links = lsa.adjacent
    uses = Counter(link.data for link in links)
    found = []
    for number, link in enumerate(links):
        neighbours = [Neighbour(link.link_id, True)]
        if link.kind == TRANSIT:
            neighbours = [each for each in attached[link.link_id] if each.router_id != router_id]
        name = link.data if uses[link.data] == 1 else f"{link.data}#{number}"
        details = OspfInterface(
            name, tuple(neighbours), wire=Wire(addresses=frozenset({link.data}))
        )
        found += [Adjacency(details, each, _checked(details, link.metric)) for each in neighbours]
    return found


def as_last_seen(adjacency: Adjacency, last: RouterState) -> Adjacency:
    """An adjacency from a silent router's LSA, on the interface that it had in its last answer."""
    towards = [
        interface
        for interface in last.interfaces.values()
        if any(each.router_id == adjacency.neighbour.router_id for each in interface.neighbours)
    ]
    by_address = [k for k in towards if k.wire.addresses & adjacency.details.wire.addresses]
    candidates = by_address or ([] if any(k.wire.addresses for k in towards) else towards)
    if len(candidates) != 1:
        return adjacency
    (known,) = candidates
    details = replace(known, neighbours=adjacency.details.neighbours, cost=None)
    (neighbour, *_) = (n for n in known.neighbours if n.router_id == adjacency.neighbour.router_id)
    return Adjacency(details, neighbour, adjacency.metric)
