"""Joins the routers' own views into links, and says what keeps them from being the whole area."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping

from ospftune_optimizer import InputError, Link

from ..netconf.errors import RouterError
from ..remedy import Remedy
from .adjacency import Adjacency, adjacencies_in, adjacencies_of, as_last_seen, attached_routers
from .link_ends import LinkEnd, LinkEnds, LinkOverride
from .meters import Meters
from .problems import AtLink, AtRouter, Problem, ProblemKind, WholeArea
from .result import Poll
from .topology import UNKNOWN_CAPACITY_MBPS, Port, Topology
from .unanswered import doubts_about_unanswered, failed_polls

Interface = tuple[str, str]
"""A router's name, and the name of one of its interfaces."""


class Discovery:
    """Makes a topology of each poll.

    It remembers which advertised links were on interfaces, to tell a failing one from a tunnel.
    """

    def __init__(self, overrides: Mapping[Interface, LinkOverride]) -> None:
        self._overrides = overrides
        self._wired: dict[str, set[tuple[str, str]]] = defaultdict(set)

    def topology(self, poll: Poll) -> Topology:
        for router, state in poll.states.items():
            self._wired[router] |= {
                (neighbour.router_id, address)
                for interface in state.interfaces.values()
                for neighbour in interface.neighbours
                for address in interface.wire.addresses
            }
        return _TopologyBuilder(poll, self._overrides, self._wired).build()


class _TopologyBuilder:
    """Builds one topology."""

    def __init__(
        self,
        poll: Poll,
        overrides: Mapping[Interface, LinkOverride],
        wired: Mapping[str, set[tuple[str, str]]],
    ) -> None:
        self._poll, self._overrides, self._wired = poll, overrides, wired
        self._names = {state.router_id: name for name, state in poll.states.items()} | poll.unpolled
        self._unmanaged = set(poll.unpolled.values()) - poll.silent - poll.unidentified
        self._router_problems = list(_duplicate_ids(poll))
        self._link_problems: list[Problem] = []
        self._doubts: list[Problem] = []
        self._notes = list(_areas_left_out(poll))
        self._links: dict[str, Link] = {}
        self._end_of: dict[str, LinkEnd] = {}
        self._ends = LinkEnds(self._find_ends())

    def build(self) -> Topology:
        poll = self._poll
        for end in self._ends.all:
            if self._ends.facing(end):
                self._add_link(end)
            else:
                self._leave_out_one_sided(end)
        meters = Meters(self._ends, self._links, poll.states)
        self._notes += [*poll.targets.notes, *_tunnels_left_alone(poll)]
        # One cause has many consequences: only the earliest stage's problems are reported.
        problems = (
            self._router_problems or self._link_problems or meters.problems or list(self._gaps())
        )
        if problems and not self._router_problems:  # An answer may be all that is missing.
            failed = (each for each in failed_polls(poll) if each.place not in self._accounted_for)
            problems = [*failed, *problems]
        doubts = [
            *doubts_about_unanswered(poll),
            *self._misspelt(),
            *self._doubts,
            *self._unmetered(meters.ports),
        ]
        places = {problem.place for problem in problems}
        return Topology(
            poll,
            self._links,
            {link: end.adjacency for link, end in self._end_of.items()},
            meters.ports,
            tuple(link for link, end in self._end_of.items() if end.delay_ms is None),
            tuple(dict.fromkeys(problems)),
            tuple(dict.fromkeys(self._notes)),
            tuple(dict.fromkeys(each for each in doubts if each.place not in places)),
            meters.far_ends,
        )

    @property
    def _accounted_for(self) -> set[AtRouter]:
        return {AtRouter(router) for router in self._poll.lost | self._poll.silent}

    def _find_ends(self) -> Iterator[LinkEnd]:
        poll = self._poll
        unpolled_ids = {name: router_id for router_id, name in poll.unpolled.items()}
        attached = attached_routers(poll.database)
        self._notes += [
            f"{n} is not managed, so its links are locked" for n in sorted(self._unmanaged)
        ]
        for router in poll.routers:
            try:
                if router in poll.states:
                    adjacencies = adjacencies_of(poll.states[router], self._wired[router])
                elif poll.database:
                    router_id = unpolled_ids[router]
                    adjacencies = adjacencies_in(poll.database[router_id], router_id, attached)
                else:
                    adjacencies = adjacencies_of(poll.remembered[router])
            except RouterError as error:
                kind, text = ProblemKind.UNCLEAR_ADJACENCIES, f"{router}: {error}"
                self._router_problems.append(Problem(kind, AtRouter(router), text, error.remedy))
                continue
            if poll.database and (last := poll.last_states.get(router)):
                adjacencies = [as_last_seen(each, last) for each in adjacencies]
            for adjacency in adjacencies:
                if neighbour := self._names.get(adjacency.neighbour.router_id):
                    override = self._overrides.get((router, adjacency.interface), LinkOverride())
                    yield LinkEnd(router, adjacency, neighbour, override)
                elif router in poll.states and not adjacency.is_tunnel:
                    self._account_for_unknown_neighbour(router, adjacency)

    def _account_for_unknown_neighbour(self, router: str, adjacency: Adjacency) -> None:
        poll, router_id = self._poll, adjacency.neighbour.router_id
        words = f"its neighbour {router_id!r} on {adjacency.interface!r} is not polled"
        # What hangs off one router alone cannot be on a path between two others.
        is_stub = not poll.database and len(self._next_to_unknown()) == 1
        is_beyond_edge = router_id in poll.settings.beyond_edge or is_stub
        if is_beyond_edge and not adjacency.is_on_segment:
            self._notes.append(f"{router}: {words}, and counts as beyond the edge")
        else:
            self._link_problems.append(
                LinkEnd(router, adjacency, router_id).problem(
                    ProblemKind.UNKNOWN_NEIGHBOUR,
                    f"{words}, and no router shows its links",
                    Remedy.ACCOUNT_FOR_NEIGHBOUR,
                )
            )

    def _next_to_unknown(self) -> set[str]:
        """The routers with a neighbour that is not in the model."""
        poll, known = self._poll, self._names.keys() | self._poll.settings.beyond_edge
        polled = (seen_by for i, seen_by in poll.unpolled_neighbours.items() if i not in known)
        unpolled = (
            router
            for router_id, router in poll.unpolled.items()
            if any(link.link_id not in known for link in poll.lsas[router_id].adjacent)
        )
        return set(unpolled).union(*polled)

    def _add_link(self, end: LinkEnd) -> None:
        adjacency, override = end.adjacency, end.override
        has_interface = end.router in self._poll.states and not adjacency.is_tunnel
        if has_interface and not adjacency.details.cost_leaf:
            self._notes.append(
                f"{end.link_id} is locked: a cost there cannot be set, or is ignored"
            )
        try:
            link = Link(
                end.link_id,
                end.router,
                end.neighbour,
                self._capacity_mbps(end),
                delay_ms=end.delay_ms or 0.0,
                metric=adjacency.metric,
                locked=override.locked
                or end.neighbour in self._unmanaged
                or not adjacency.is_tunable,
                interface=adjacency.interface,
                risk_groups=override.risk_groups,
                automatic=has_interface and adjacency.configured_cost is None,
                background_mbps=override.background_mbps,
                drained=override.drained,
                excluded=override.excluded,
            )
        except InputError as error:
            self._link_problems.append(end.problem(ProblemKind.INVALID_LINK, str(error)))
            return
        if link.id in self._links:
            text = f"two links would be called {link.id!r}; rename {end.router}"
            self._link_problems.append(Problem(ProblemKind.AMBIGUOUS_LINK, AtLink(link.id), text))
        self._links[link.id] = link
        self._end_of[link.id] = end

    def _leave_out_one_sided(self, end: LinkEnd) -> None:
        """OSPF does not use such an adjacency, if it really is one-sided."""
        poll = self._poll
        if end.router not in poll.states:
            if poll.database:  # Of this router we hold only an LSA, which may be out of date.
                self._link_problems.append(end.one_sided())
        elif end.neighbour in poll.silent and not poll.database:
            cause = f"its link to {end.neighbour} has come up since that last answered"
            self._link_problems.append(end.problem(ProblemKind.UNKNOWN_NEIGHBOUR, cause))
        else:
            self._notes.append(f"{end.one_sided().text}, so OSPF does not use it")

    def _capacity_mbps(self, end: LinkEnd) -> float:
        """A router can send no more than the interface at the other end can take."""
        name, speeds_mbps = end.adjacency.interface, [end.speed_mbps]
        if end.adjacency.is_tunnel:
            cause = f"it advertises a tunnel to {end.neighbour} as a link, whose path is unknown"
            self._doubts.append(end.problem(ProblemKind.FORWARDING_ADJACENCY, cause))
            return UNKNOWN_CAPACITY_MBPS
        cause = f"{name!r} reports no speed"
        if end.router not in self._poll.states:
            cause = f"the speed of {name!r} is unknown, as the router is not polled"
            if end.neighbour in self._poll.states and not end.override.capacity_mbps:
                facing = self._ends.facing(end)
                speeds_mbps += [far.speed_mbps for far in facing if self._ends.opposite(far) == end]
        elif far_mbps := self._ends.lower_far_speed_mbps(end):
            speeds_mbps.append(far_mbps)
            self._notes.append(
                f"{end.link_id} reports {end.speed_mbps:,.0f} Mbit/s and its far end "
                f"{far_mbps:,.0f}, so the lower counts unless you state this end's capacity"
            )
        if known := list(filter(None, speeds_mbps)):
            return min(known)
        self._doubts.append(end.problem(ProblemKind.NO_CAPACITY, cause, Remedy.STATE_CAPACITY))
        return UNKNOWN_CAPACITY_MBPS

    def _unmetered(self, ports: Iterable[Port]) -> Iterator[Problem]:
        """The links that no counter covers, but for those that never could have one."""
        metered = {link for port in ports for link in port.links}
        unanswered = self._poll.silent | self._poll.unidentified
        for link, end in self._end_of.items():
            is_out_of_sight = self._unmanaged.issuperset((end.router, end.neighbour))
            if not (link in metered or is_out_of_sight or end.adjacency.is_tunnel):
                cause = f"{end.adjacency.interface!r} has no counter at either end"
                yield end.problem(ProblemKind.NO_COUNTER, cause)
            elif end.adjacency.is_on_segment and end.router in unanswered:
                cause = f"nothing shows how much it sends on {end.adjacency.interface!r}"
                yield end.problem(ProblemKind.NO_COUNTER, cause)

    def _gaps(self) -> Iterator[Problem]:
        """Problems that show only once all links are known."""
        if not self._links:
            text = "no router has an OSPF neighbour in the area"
            yield Problem(ProblemKind.NO_LINKS, WholeArea(), text)
        answering, silent = len(self._poll.states), len(self._poll.errors.keys() - self._poll.lost)
        if 0 < answering < silent:  # Then it is our own way to the routers that has failed.
            verb = "answers" if answering == 1 else "answer"
            text = f"only {answering} of {answering + silent} routers {verb}"
            yield Problem(ProblemKind.TOO_FEW_ANSWERS, WholeArea(), text)
        # Beside a parallel link that works, OSPF does use one that only one side sees. Which of
        # them that is cannot be told, so each is in doubt.
        count = Counter((end.router, end.neighbour) for end in self._end_of.values())
        for end in self._end_of.values():
            if count[end.router, end.neighbour] > count[end.neighbour, end.router]:
                yield end.one_sided()

    def _misspelt(self) -> Iterator[Problem]:
        """A lock on a misspelt interface would leave the real one unprotected."""
        for router, interface in self._overrides:
            state = self._poll.states.get(router)
            if state and interface not in state.interfaces:
                yield Problem(
                    ProblemKind.UNKNOWN_INTERFACE,
                    AtRouter(router),
                    f"{router}: its OSPF area has no interface {interface!r}",
                    Remedy.CORRECT_INTERFACE_NAME,
                )


def _duplicate_ids(poll: Poll) -> Iterator[Problem]:
    names = {state.router_id: router for router, state in poll.states.items()}
    for router, state in poll.states.items():
        if (other := names[state.router_id]) != router:
            text = f"{router} and {other} have the same router id {state.router_id!r}"
            yield Problem(ProblemKind.DUPLICATE_ROUTER_ID, AtRouter(router), text)


def _areas_left_out(poll: Poll) -> Iterator[str]:
    for router, state in poll.states.items():
        if state.other_areas:
            yield (
                f"{router} is also in area {' and '.join(sorted(state.other_areas))}, whose links "
                f"are left out; their traffic counts as entering and leaving at {router}"
            )


def _tunnels_left_alone(poll: Poll) -> Iterator[str]:
    if poll.routers_with_tunnels and not poll.settings.tunnels_follow_igp:
        yield "traffic in TE tunnels counts as background, which no plan can move"
