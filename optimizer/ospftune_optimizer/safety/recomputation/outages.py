"""The loads once something has failed and OSPF has converged."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from ...model.limits import TOLERANCE
from ...model.plan import Failure
from .arrays import Floats, Ints, Lists, Mask
from .flow import Flow
from .forwarding import Forwarding, exchanged
from .layout import Layout
from .trees import Trees

if TYPE_CHECKING:
    from .compiled_outages import CompiledOutages

COMPILED_ABOVE = 15_000
"""Places. On larger networks, compiled loops save more than loading numba costs."""
PLACES_AT_ONCE = 500_000
"""Arrays work out as many outages together as have about so many places."""
SCREENED_AT_ONCE = 32
THREADS = 2


@dataclass(frozen=True)
class Outage:
    """Arcs that fail together."""

    kind: Literal["intact", "link", "group", "router"]
    name: str
    arcs: tuple[int, ...]


INTACT = Outage("intact", "", ())


def outages_of(layout: Layout, with_routers: bool) -> list[Outage]:
    """Each circuit, each shared-risk group, and perhaps each router."""
    network = layout.network
    circuits = []
    groups: dict[str, set[int]] = defaultdict(set)
    for arc, link in enumerate(network.links):
        opposite = layout.arc_number[network.opposites.get(link.id, link.id)]
        if arc <= opposite:
            circuits.append(Outage("link", link.id, tuple({arc, opposite})))
        for name in link.risk_groups:
            groups[name] |= {arc, opposite}
    routers: dict[str, list[int]] = {name: [] for name in network.routers if with_routers}
    for arc, way in enumerate(layout.arcs):
        for end in routers.keys() & {way.source, way.target}:
            routers[end].append(arc)
    return [
        *circuits,
        *(Outage("group", name, tuple(groups[name])) for name in sorted(groups)),
        *(Outage("router", name, tuple(arcs)) for name, arcs in routers.items()),
    ]


class OutageLoads:
    """What outages do to one forwarding. Each is worked out when it is needed, and only once.

    Arrays can work out any outage. On a large network, the compiled loops try first.
    """

    def __init__(self, intact: Forwarding) -> None:
        self.intact = intact
        self._layout = intact.layout
        self._used = {INTACT: intact.used}
        self._lost_mbps = {INTACT: 0.0}
        places = len(intact.trees.distance)
        self._is_large = places > COMPILED_ABOVE
        self._at_once = max(1, PLACES_AT_ONCE // places)

    @cached_property
    def _compiled(self) -> CompiledOutages:
        from .compiled_outages import CompiledOutages  # numba is slow to load.

        return CompiledOutages(self.intact)

    def used(self, outage: Outage) -> Floats:
        """Each arc's utilisation."""
        self.prepare([outage])
        return self._used[outage]

    def failure(self, outage: Outage, arc: int) -> Failure:
        """The figures of one arc in an outage."""
        used = float(self.used(outage)[arc])
        return Failure(outage.name, used, self._layout.ids[arc], self._lost_mbps[outage])

    def worst(
        self,
        outages: Sequence[Outage],
        counted: Callable[[Outage], Floats] | None = None,
        along_with: OutageLoads | None = None,
    ) -> Failure:
        """The highest utilisation of any arc in any of these outages.

        `counted` gives an outage's utilisations, with a negative one for each arc to leave out. It
        is asked about every outage that could reach the result. It may consult `along_with`.
        """
        worst = Failure("", 0.0, "", 0.0)
        bounds = self._bounds(outages)
        order = np.argsort(-bounds, kind="stable")
        size = SCREENED_AT_ONCE if self._is_large else self._at_once
        for start in range(0, len(order), size):
            chosen = order[start : start + size]
            if not (batch := [outages[n] for n in chosen if bounds[n] >= worst.congestion]):
                break
            if along_with and not self._is_large:
                along_with.prepare(batch)
            for outage, bound in self._screened(batch, worst.congestion):
                if bound < worst.congestion:
                    break
                if self._is_cool_behind_open_ties(outage, worst.congestion):
                    continue
                used = (counted or self.used)(outage)
                is_first = not worst.hottest_link and used.max() >= 0
                # Of figures that differ only by rounding, the first is named.
                if is_first or used.max() > worst.congestion * (1 + TOLERANCE / 1000):
                    worst = self.failure(outage, int(used.argmax()))
        return worst

    def _bounds(self, outages: Sequence[Outage]) -> Floats:
        """The most congestion that each outage can give.

        Only traffic on the failed arcs takes another way, and at worst all of it meets on one arc.
        That is not so for a hop choice, which ends when any of its links fails.
        """
        layout = self._layout
        if layout.hop_choices:
            return np.full(len(outages), np.inf)
        number, arc = _failed_arcs(outages)
        capacities, kind = np.unique(layout.capacity, return_inverse=True)
        bounds = np.zeros(len(outages))
        for loads in self.intact.loads:
            fullest = np.zeros(len(capacities))
            np.maximum.at(fullest, kind, loads)
            displaced = np.bincount(number, loads[arc], len(outages))
            bounds = np.maximum(bounds, ((fullest + displaced[:, None]) / capacities).max(axis=1))
        return bounds

    def _screened(self, batch: list[Outage], level: float) -> list[tuple[Outage, float]]:
        """The outages in the order in which to try them, each with a bound on its congestion."""
        if not self._is_large:
            self.prepare(batch)
            return [(outage, np.inf) for outage in batch]
        with ThreadPoolExecutor(THREADS) as threads:
            bounds = threads.map(partial(self._screen, self._compiled, level), batch)
        return sorted(zip(batch, bounds, strict=True), key=lambda each: -each[1])

    def _screen(self, compiled: CompiledOutages, level: float, outage: Outage) -> float:
        """A bound on its congestion, or -1 if that is below the level. Keeps complete figures."""
        if outage in self._used:
            return float(self._used[outage].max())
        if not (rerouted := compiled.rerouted(outage.arcs, level)):
            return -1.0
        layout = self._layout
        loads = np.maximum(self.intact.loads + rerouted.change, layout.background)
        used = (loads.max(axis=0) + rerouted.uneven_mbps) / layout.capacity
        used[list(outage.arcs)] = 0
        if not rerouted.uneven_mbps:
            self._used[outage], self._lost_mbps[outage] = used, rerouted.lost_mbps
        return float(used.max())

    def _is_cool_behind_open_ties(self, outage: Outage, level: float) -> bool:
        """Whether an outage that the compiled loops have left undecided stays below the level.

        The worst case behind open ties takes long for all arcs, and few have too little room.
        """
        layout, loads = self._layout, self.intact.loads
        if outage in self._used or layout.hop_choices or not level:
            return False
        displaced = loads[:, list(outage.arcs)].sum(axis=1, keepdims=True)
        at_risk = (loads + displaced).max(axis=0) / layout.capacity >= level
        (used,), _ = self._worked_out([outage], only=at_risk)
        return bool((used[at_risk] < level).all())

    def prepare(self, outages: Sequence[Outage]) -> None:
        """Work these out together, which is quicker than one by one."""
        for outage in outages:
            if self._is_large and outage not in self._used:
                self._screen(self._compiled, 0, outage)
        unknown = [outage for outage in outages if outage not in self._used]
        for start in range(0, len(unknown), self._at_once):
            batch = unknown[start : start + self._at_once]
            for outage, used, lost_mbps in zip(batch, *self._worked_out(batch), strict=True):
                self._used[outage], self._lost_mbps[outage] = used, float(lost_mbps)

    def _worked_out(
        self, outages: Sequence[Outage], only: Mask | None = None
    ) -> tuple[Floats, Floats]:
        """For each outage, the utilisations and the lost traffic. `only` is as in `Flow.loads`."""
        layout = self._layout
        variant, arc = _failed_arcs(outages)
        lengths = self.intact.trees.lengths.repeat(len(outages), axis=0)
        lengths[variant, arc] = np.inf
        before, cut = self._trees_that_use(variant, arc)
        affected = before.upstream(cut)
        after = before.lengthened(lengths, affected)

        moved = affected[layout.has_traffic[before.in_layout(affected)]]
        old, new = (
            Flow(trees, moved).loads(variants=len(outages), only=only) for trees in (before, after)
        )
        loads = exchanged(self.intact.loads[:, None], old, new, layout.background)
        used = loads.max(axis=0) / layout.capacity
        used[variant, arc] = 0  # The background goes with its link.
        lost = moved[np.isinf(after.distance[moved])]
        mbps = layout.traffic[:, after.in_layout(lost)].max(axis=0)
        lost_mbps = np.bincount(after.variant[lost // layout.width], mbps, len(outages))
        return used, lost_mbps.astype(float)

    def _trees_that_use(self, variant: Ints, arc: Ints) -> tuple[Trees, Ints]:
        """For each variant the intact trees that use its arcs, and the places at which they do."""
        layout, trees = self._layout, self.intact.trees
        through = trees.table[:, layout.head[arc]] + trees.lengths[0, arc]
        is_hop = (through == trees.table[:, layout.tail[arc]]) & (through < np.inf)
        is_own = (arc < len(layout.links)) | (layout.leads_to[arc] == trees.target[:, None])
        target, index = (is_hop & is_own & layout.is_in_use[:, None]).nonzero()
        rows, row = np.unique(variant[index] * len(trees.target) + target, return_inverse=True)
        variants, targets = np.divmod(rows, len(trees.target))
        chosen = Trees(layout, targets, variants, trees.lengths, trees.table[targets].ravel())
        return chosen, row * layout.width + layout.tail[arc[index]]


def _failed_arcs(outages: Sequence[Outage]) -> tuple[Ints, Ints]:
    """For each arc of each outage, the outage's number and the arc."""
    return Lists([each.arcs for each in outages]).items_of(np.arange(len(outages)))
