"""The pre-routed MILP: reroute a few free demands while all others keep their routes.

Numbers in brackets are the paper's equations; docs/algorithms.md lists where we depart from them.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.appsi.solvers import Highs

from .graph import Cell, Ints, cells
from .highs import OPTIONS
from .plan import TOLERANCE, Limits
from .reduction import Neighbourhood, Reduction
from .routing import Routing

Expression = Any
"""A Pyomo variable or expression, or a plain number."""

HOTTEST_LINKS = 4


@dataclass(frozen=True)
class Objective:
    """What counts beside congestion, each as a share of today's congestion."""

    hottest_links: float
    """Weight of the mean utilisation of the few hottest links."""
    change: float
    """Price of one changed metric."""
    moved_demand: float
    """Price of one moved demand."""
    moved_traffic: float = 0.0
    """Price of moving the traffic of all free demands."""


@dataclass(frozen=True)
class Solution:
    """Metrics, and the path of each free demand. None stands for its route of today."""

    metrics: Ints
    paths: dict[Cell, tuple[int, ...] | None]


def solve_prerouted(
    today: Routing,
    current: Routing,
    neighbourhood: Neighbourhood,
    limits: Limits,
    objective: Objective,
    deadline: float,
) -> Solution | None:
    """The best solution found by the deadline. It is never more congested than `current`."""
    reduction = Reduction(current, neighbourhood)
    if not reduction.free or time.monotonic() >= deadline:
        return None
    return _Model(today, reduction, limits, objective).solve(deadline)


class _Model:
    """Every variable is created with its value in the current routing, which HiGHS starts from."""

    def __init__(
        self, today: Routing, reduction: Reduction, limits: Limits, objective: Objective
    ) -> None:
        self.today, self.current, self.graph = today, reduction.current, today.graph
        self.reduction = reduction
        self.moved_so_far = self.current.moved_from(today)
        self.model = pyo.ConcreteModel()
        self.model.variables = pyo.VarList()
        self.model.rows = pyo.ConstraintList()

        self.shift: dict[int, Expression] = {}  # w, less its current value
        self.changed: dict[int, Expression] = {}
        self.potential: dict[Cell, Expression] = {}  # r, less its current value
        self.next_hop: dict[Cell, Expression] = {}  # u, by destination and link
        self.on_route: dict[Cell, Expression] = {}
        self.path: dict[Cell, dict[int, Expression]] = {}  # x
        self.moves: dict[Cell, Expression] = {}
        self.free_load: dict[int, list[tuple[Cell, Expression]]] = defaultdict(list)
        """For each link, the share of each free demand that it carries."""

        self._add_metrics(limits)
        for cell in reduction.free:
            self._add_free_demand(cell)
        self._add_shortest_paths()
        self._add_budgets_of_moves(limits)
        self._add_objective(objective)

    def _variable(self, start: float, low: float = 0, high: float = 1, *, whole: bool) -> Any:
        variable = self.model.variables.add()
        variable.domain = pyo.Integers if whole else pyo.Reals
        variable.bounds = float(low), float(high)
        variable.set_value(float(start), skip_validation=True)
        return variable

    def _require(self, relation: Expression) -> None:
        # A relation without variables is about the current routing alone, which satisfies it.
        if not isinstance(relation, bool | np.bool_):
            self.model.rows.add(relation)

    def _add_metrics(self, limits: Limits) -> None:
        """(17) as integers, with the operator's range and the budget of changes."""
        box = self.reduction.neighbourhood
        for link in self.reduction.open_links:
            now, original = int(self.current.metrics[link]), int(self.today.metrics[link])
            low, high = int(box.low[link]), int(box.high[link])
            self.shift[link] = self._variable(0, low - now, high - now, whole=True)
            changed = self._variable(now != original, whole=True)
            offset = self.shift[link] + now - original
            self._require(offset <= (min(high, limits.max_metric) - original) * changed)
            self._require(offset >= (max(low, limits.min_metric) - original) * changed)
            self.changed[link] = changed
        self._require(sum(self.changed.values()) <= limits.max_changes)
        twins = self.graph.twins(limits)
        for link, changed in self.changed.items():
            if (twin := int(twins[link])) != link:
                gap = int(self.current.metrics[link] - self.current.metrics[twin])
                gap += self.shift[link] - self.shift.get(twin, 0)
                widest = int(box.high[[link, twin]].max() - box.low[[link, twin]].min())
                self._require(gap <= widest * (1 - changed))
                self._require(-gap <= widest * (1 - changed))

    def _add_budgets_of_moves(self, limits: Limits) -> None:
        graph, spent = self.graph, self.moved_so_far & self.reduction.fixed
        movable = limits.movable(int(graph.active.sum()))
        self._require(sum(self.moves.values()) <= movable - int(spent.sum()))
        if limits.max_moved_traffic < 1:
            share = graph.demand / graph.demand.sum()
            moving = sum(float(share[cell]) * moves for cell, moves in self.moves.items())
            self._require(moving <= limits.max_moved_traffic - float(share[spent].sum()))

    def _add_free_demand(self, cell: Cell) -> None:
        """A free demand either keeps its route of today, ties and all, or moves to one path."""
        graph, reduction = self.graph, self.reduction
        destination, source = cell
        has_moved = bool(self.moved_so_far[cell])
        home = self.today.shares(cell)
        must_move = not reduction.allows(destination, home)
        moves = self.moves[cell] = self._variable(has_moved, low=must_move, whole=True)
        limit_ms = float(self.today.delay_allowed[cell])
        taken = self.current.shares(cell) if has_moved else {}
        path = self.path[cell] = {
            link: self._variable(link in taken, whole=True)
            for link in reduction.usable_links(cell, limit_ms)
        }

        balance: dict[int, Expression] = defaultdict(int, {source: -moves})
        delay_ms: Expression = 0
        for link, chosen in path.items():
            head = int(graph.head[link])
            balance[int(graph.tail[link])] += chosen
            if not reduction.settled[destination, head]:
                balance[head] -= chosen
            for crossed in (link, *reduction.onward(destination, head)):
                self.free_load[crossed].append((cell, chosen))
                delay_ms += float(graph.delay[crossed]) * chosen
        for surplus in balance.values():
            self._require(surplus == 0)  # (7)
        if math.isfinite(limit_ms):
            self._require(delay_ms <= limit_ms * moves)  # (9)
        for link, share in home.items():
            self.free_load[link].append((cell, share * (1 - moves)))

        home_routers = {int(graph.tail[link]) for link in home}
        for router in sorted(home_routers | balance.keys()):
            if reduction.settled[destination, router]:
                continue
            links = reduction.possible_hops(destination, router)
            crosses = sum(path.get(link, 0) for link in links)
            crosses += (1 - moves) if router in home_routers else 0
            self._require(crosses <= self._on_route(destination, router))
            for link in links:
                uses = path.get(link, 0) + ((1 - moves) if link in home else 0)
                next_hop = self.next_hop[destination, link]
                self._require(uses <= next_hop)  # (11)
                self._require(crosses - uses <= 1 - next_hop)  # (10), but today's ties may stay

    def _on_route(self, destination: int, router: int) -> Expression:
        """Whether a free demand crosses the router. Creates its next-hop variables too."""
        if (destination, router) not in self.on_route:
            self.on_route[destination, router] = self._variable(1, whole=False)
            for link in self.reduction.possible_hops(destination, router):
                start = self.current.hops.mask[destination, link]
                self.next_hop[destination, link] = self._variable(start, whole=True)
        return self.on_route[destination, router]

    def _combination(self, coefficients: Ints) -> Expression:
        terms = zip(coefficients.tolist(), self.shift.values(), strict=True)
        return sum(coefficient * shift for coefficient, shift in terms if coefficient)

    def _potential(self, cell: Cell) -> Expression:
        """(18). On a fixed route, (24) makes it the sum of the metrics that lie ahead."""
        if cell not in self.potential:
            reduction, now = self.reduction, self.current.distance[cell]
            if reduction.settled[cell]:
                self.potential[cell] = self._combination(reduction.ahead[cell])
            else:
                low, high = reduction.nearest[cell] - now, reduction.farthest[cell] - now
                self.potential[cell] = self._variable(0, low, high, whole=False)
        return self.potential[cell]

    def _add_shortest_paths(self) -> None:
        graph, reduction = self.graph, self.reduction
        for coefficients, least in reduction.fixed_rows():
            self._require(self._combination(coefficients) >= least)  # (24), (25)
        for cell in cells(reduction.unsettled_hops):
            destination, link = cell
            tail = destination, int(graph.tail[link])
            head = destination, int(graph.head[link])
            slack = float(reduction.slack[cell]) + self.shift.get(link, 0)
            slack += self._potential(head) - self._potential(tail)
            if cell in self.next_hop:
                high = reduction.neighbourhood.high[link]
                big_m = float(high + reduction.farthest[head] - reduction.nearest[tail])
                self._require(slack >= self.on_route[tail] - self.next_hop[cell])  # (13)
                self._require(slack <= big_m * (1 - self.next_hop[cell]))  # (14)
                self._require(slack >= 0)
            else:
                # A tie matters only at a router that some demand crosses.
                self._require(slack >= int(reduction.pinned[tail]))  # (25)

    def _add_objective(self, objective: Objective) -> None:
        graph, current, fixed = self.graph, self.current, self.reduction.fixed
        fixed_load = np.array([current.loads_of(traffic * fixed) for traffic in graph.traffic])
        # In units of today's congestion, so that tolerances suit any scale of traffic.
        full = graph.capacity * self.today.congestion
        start = current.utilisation / self.today.congestion
        congestion = self._variable(
            start.max(),
            min((fixed_load / full).max(), start.max()),
            start.max() + TOLERANCE,
            whole=False,
        )
        # The mean of the k largest values is the least t + sum(max(0, value - t)) / k.
        cutoff = self._variable(np.sort(start)[-HOTTEST_LINKS:][0], high=2, whole=False)
        hottest = cutoff
        for link in sorted({*self.free_load, *np.argsort(start)[-2 * HOTTEST_LINKS :].tolist()}):
            excess = self._variable(max(0, start[link] - cutoff.value), high=2, whole=False)
            hottest = hottest + excess / HOTTEST_LINKS
            for matrix, traffic in enumerate(graph.traffic):
                free = sum(float(traffic[cell]) * share for cell, share in self.free_load[link])
                load = (float(fixed_load[matrix, link]) + free) / float(full[link])
                self._require(load <= congestion)  # (23)
                self._require(excess >= load - cutoff)
                if graph.drained[link]:
                    most = float(self.today.loads[matrix, link] / full[link])
                    self._require(load <= most + TOLERANCE)
        traffic = sum(float(graph.demand[cell]) for cell in self.moves)
        moved = sum(
            (objective.moved_demand + objective.moved_traffic * float(graph.demand[cell]) / traffic)
            * moves
            for cell, moves in self.moves.items()
        )
        self.model.objective = pyo.Objective(
            expr=congestion  # (1)
            + objective.hottest_links * hottest
            + objective.change * sum(self.changed.values())
            + moved
        )

    def solve(self, deadline: float) -> Solution | None:
        solver = Highs()
        solver.config.load_solution = False
        solver.config.warmstart = True
        solver.highs_options = dict(OPTIONS)
        solver.set_instance(self.model)
        if (remaining_s := deadline - time.monotonic()) <= 0:
            return None
        solver.config.time_limit = remaining_s
        for check in solver.update_config:
            solver.update_config[check] = False
        if solver.solve(self.model).best_feasible_objective is None:
            return None
        solver.load_vars()
        metrics = self.current.metrics.copy()
        for link, shift in self.shift.items():
            metrics[link] += round(shift.value)
        return Solution(metrics, {cell: self._chosen_path(cell) for cell in self.path})

    def _chosen_path(self, cell: Cell) -> tuple[int, ...] | None:
        if self.moves[cell].value < 0.5:
            return None
        destination, router = cell
        hop = {
            int(self.graph.tail[link]): link for link, x in self.path[cell].items() if x.value > 0.5
        }
        links = []
        while router in hop:
            links.append(hop.pop(router))
            router = int(self.graph.head[links[-1]])
        return (*links, *self.reduction.onward(destination, router))
