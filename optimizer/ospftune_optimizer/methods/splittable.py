"""The dual of the LP in which traffic splits freely: link lengths that make it travel far."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, kron, vstack

from ..lp.highs import Program
from ..routing.graph import Floats, Graph, Ints, Mask


def solving_time_s(graph: Graph) -> float:
    """About what HiGHS takes. Deciding by size gives the same bound on every machine."""
    return (graph.size * len(graph.tail) / 12_000) ** 2


@dataclass(frozen=True)
class Lengths:
    """Any lengths prove a bound for any matrix, so it holds whatever the solver's tolerances."""

    by_link: Floats
    distance: Floats
    background: float
    """The sum of each link's background times its length."""
    volume: float
    """Likewise for its capacity."""

    def bound(self, traffic: Floats) -> float:
        """The way that this traffic must travel, over the room that there is for it."""
        travelled = traffic[traffic > 0] @ self.distance[traffic > 0]
        return float((travelled + self.background) / self.volume)


class LengthProgram:
    """The LP for traffic to some destinations. The matrix has a say only in its costs.

    Its columns are each usable link's length, then each router's distance to each destination.
    """

    def __init__(self, graph: Graph, usable: Mask, destinations: Ints) -> None:
        self._graph, self._destinations = graph, destinations
        links = self._links = np.flatnonzero(usable)
        is_limited = self._is_limited = np.isfinite(graph.capacity[links])
        self._capacity_mbps = np.where(is_limited, graph.capacity[links], 0.0)
        capacity = self._capacity_mbps / graph.capacity[np.isfinite(graph.capacity)].max()
        routers = eye_array(graph.size, format="csr")
        drop = routers[graph.tail[links]] - routers[graph.head[links]]
        each = np.ones((len(destinations), 1))
        shortest = hstack([kron(each, -eye_array(len(links))), kron(eye_array(len(each)), drop)])
        volume = np.concatenate([capacity, np.zeros(len(each) * graph.size)])
        at_home = np.equal.outer(destinations, np.arange(graph.size)).ravel()
        self._without_costs = Program(
            csr_array(vstack([shortest, csr_array(volume[None])])),
            row_low=np.full(shortest.shape[0] + 1, -np.inf),
            row_high=np.append(np.zeros(shortest.shape[0]), 1),
            low=np.zeros(len(volume)),
            high=np.concatenate([np.where(is_limited, np.inf, 0), np.where(at_home, 0, np.inf)]),
        )

    def costs(self, traffic: Floats) -> Floats:
        """For a matrix that has some traffic."""
        amounts = np.append(self._graph.background[self._links], traffic[self._destinations])
        return np.asarray(-amounts / traffic.max())

    def program(self, traffic: Floats) -> Program:
        return replace(self._without_costs, cost=self.costs(traffic))

    def lengths(self, solution: Floats) -> Lengths:
        """Those of a solution. A link that is not usable is infinitely long."""
        graph, links = self._graph, self._links
        length = np.full(len(graph.tail), np.inf)
        length[links] = np.where(self._is_limited, solution[: len(links)].clip(min=0) + 1e-12, 0.0)
        return Lengths(
            length,
            graph.distances(length),
            background=float(length[links] @ graph.background[links]),
            volume=float(length[links] @ self._capacity_mbps),
        )
