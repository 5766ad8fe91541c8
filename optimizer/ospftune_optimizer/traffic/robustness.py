"""Judges a plan on many matrices, each of which may be the true one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..model.limits import TOLERANCE
from ..model.network import Network, Pair
from ..model.plan import Plan
from ..model.plurals import numbered
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Graph
from .hidden_exits import HiddenExits
from .transit import as_array

PLANNING_MATRICES = 12
"""A plan for an estimate is made for so many matrices beside it, and then judged on others."""
FIT = 0.002
"""Matrices that fit the same loads differ by so much in them, so less is no change."""


@dataclass(frozen=True)
class Verdict:
    """How a plan does in a set of matrices."""

    matrices: int
    failures: int
    """The matrices that the plan does not help, or in which a step raises congestion."""
    worst_after: float
    """The highest utilisation in any of them, of the links that count."""
    raised_to: tuple[float, ...] = ()
    """For each matrix in which a step raises congestion, how far. Infinite on a closed link."""

    @classmethod
    def of_all(cls, verdicts: Iterable[Verdict]) -> Verdict:
        parts = list(verdicts)
        return cls(
            sum(part.matrices for part in parts),
            sum(part.failures for part in parts),
            max(part.worst_after for part in parts),
            tuple(level for part in parts for level in part.raised_to),
        )

    def raised_above(self, cap: float) -> int:
        """In how many matrices a step raises congestion, and takes it above this cap."""
        return sum(level > cap * (1 + FIT) for level in self.raised_to)

    def __str__(self) -> str:
        return (
            f"it helps in {self.matrices - self.failures} of {fitting_matrices(self.matrices)}, "
            f"and ends at {self.worst_after:.1%} in the worst"
        )


def judge(
    plan: Plan,
    network: Network,
    matrices: Sequence[Mapping[Pair, float]],
    exits: HiddenExits | None = None,
) -> Verdict:
    """Try a plan's steps in each of these matrices, and in the worst mix of their readings.

    As in its ranking, a link that is set aside counts only if it gains traffic, and so do margins.
    """
    graph = Graph(replace(network, demands=()))
    traffic = np.nan_to_num(np.array([as_array(graph, matrix) for matrix in matrices]))
    metrics = network.metrics

    def routed() -> Floats:
        routing = Routing(graph, graph.vector(metrics))
        loads = np.array([routing.loads_of(each) for each in traffic]) + graph.background
        if exits:
            loads += exits.most_added(routing, traffic)
        return np.asarray(loads / graph.capacity)

    ids = graph.link_ids(range(len(graph.metric)))
    set_aside = graph.excluded | graph.closed | np.array([k in plan.set_aside for k in ids])
    today = routed()
    before = after = with_margins = (today * ~set_aside).max(axis=1)
    highest = np.zeros(len(matrices))
    for commit in plan.commits:
        metrics.update(commit)
        used = routed()
        gains = used > today * (1 + FIT) + TOLERANCE
        counted = used * (gains | ~set_aside)
        after = counted.max(axis=1)
        with_margins = (counted + gains * graph.margin / graph.capacity).max(axis=1)
        loads_closed_link = (gains & graph.closed).any(axis=1)
        highest = np.where(loads_closed_link, np.inf, np.maximum(highest, with_margins))
    is_raised = highest > before * (1 + FIT)
    fails = is_raised | (with_margins > before * (1 - FIT))
    raised_to = tuple(highest[is_raised].tolist())
    return Verdict(len(matrices), int(fails.sum()), float(after.max()), raised_to)


def fitting_matrices(count: int) -> str:
    """So many of an estimate's alternatives, in words."""
    return f"{numbered(count, 'matrix that fits', 'matrices that fit')} the measurements"
