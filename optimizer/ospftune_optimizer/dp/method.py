"""The method `dp`, for a design and for a plan."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from ..graph import Cell, cells
from ..neighbourhood import around_hottest_link
from ..routing import Routing
from ..standing import Standing
from .decomposition import nice_decomposition
from .instance import Instance
from .programme import Programme

FREE_DEMANDS = 10
"""A plan frees so many at a time, if the network has more."""
STALLED_ROUNDS = 8


def design_by_dp(standing: Standing, max_table: int) -> None:
    task = standing.task
    instance = Instance(task, task.today, cells(task.graph.active & ~task.fixed))
    if Programme(standing, instance, nice_decomposition(task.graph), max_table).run():
        standing.rule_out(standing.ceiling, "the dynamic programme has ruled out all that would")


def plan_by_dp(standing: Standing, max_table: int, seed: int) -> None:
    """With few demands, the best plan there is. With more, Algorithm 1 with the DP for its MILP."""
    task, nodes = standing.task, nice_decomposition(standing.task.graph)

    def reroute(free: list[Cell]) -> bool:
        """A demand that splits may stay as it is, which no path stands for. So both are tried."""
        current = standing.best or task.today
        split = [cell for cell in free if current.splits[cell]]
        proven = True
        for count in range(min(len(split), task.movable) + 1):
            for moving in combinations(split, count):
                if chosen := [cell for cell in free if cell in moving or cell not in split]:
                    instance = Instance(task, current, chosen)
                    proven &= Programme(standing, instance, nodes, max_table).run()
        return proven

    unpinned = cells(task.graph.active & ~task.fixed)
    if len(unpinned) <= FREE_DEMANDS:
        if reroute(unpinned):
            standing.notes.append(
                "The dynamic programme proves that no plan does better within these limits, "
                "unless it moves demands to tied paths."
                if task.limits.allow_ecmp
                else "The dynamic programme proves that no plan does better within these limits."
            )
        return
    random, tried, stalled = np.random.default_rng(seed), set[frozenset[Cell]](), 0
    while stalled < STALLED_ROUNDS and not standing.is_settled:
        standing.budget.check()
        before, stalled = standing.congestion, stalled + 1
        free = _around_hottest_link(standing, standing.best or task.today, random)
        if frozenset(free) not in tried:
            tried.add(frozenset(free))
            reroute(free)
        if standing.congestion < before:
            tried, stalled = set(), 0


def _around_hottest_link(
    standing: Standing, current: Routing, random: np.random.Generator
) -> list[Cell]:
    task, deadline = standing.task, standing.budget.deadline()
    found = around_hottest_link(task.today, current, task.limits, random, deadline, FREE_DEMANDS)
    return cells(found.free) if found else []
