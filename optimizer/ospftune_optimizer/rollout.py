"""Finds an order of commits in which no step can loop or raise congestion."""

from __future__ import annotations

import heapq
import time
from collections.abc import Iterator

import numpy as np

from .graph import Ints
from .plan import TOLERANCE
from .routing import Hops, Routing

STATES_TRIED = 60
"""Safe states to go on from, before the order is given up."""


def safe_order(today: Routing, target: Ints, deadline: float) -> list[dict[str, int]] | None:
    """Commits that lead to `target`, or None if no safe order was found.

    Where one jump is unsafe, a metric goes as far as it safely can and continues later.
    """
    graph = today.graph
    changed = np.flatnonzero(target != today.metrics)
    distance = abs(target - today.metrics)[changed]

    def work_left(metrics: Ints) -> float:
        routers = set(graph.tail[metrics != target].tolist())
        return len(routers) + float((abs(target - metrics)[changed] / distance).sum())

    seen = {today.metrics.tobytes()}
    queue: list[tuple[float, int, Routing, list[dict[str, int]]]] = [(0, 0, today, [])]
    for _ in range(STATES_TRIED):
        if not queue or time.monotonic() > deadline:
            break
        _, _, state, steps = heapq.heappop(queue)
        for following in _safe_steps(today, state, target):
            commit = np.flatnonzero(following.metrics != state.metrics)
            step = dict(
                zip(graph.link_ids(commit), following.metrics[commit].tolist(), strict=True)
            )
            if np.array_equal(following.metrics, target):
                return [*steps, step]
            if (key := following.metrics.tobytes()) not in seen:
                seen.add(key)
                estimate = 0.4 * len(steps) + work_left(following.metrics)
                heapq.heappush(queue, (estimate, len(seen), following, [*steps, step]))
    return None


def _safe_steps(today: Routing, state: Routing, target: Ints) -> Iterator[Routing]:
    graph = today.graph
    pending = state.metrics != target
    for router in np.unique(graph.tail[pending]):
        links = np.flatnonzero(pending & (graph.tail == router))
        groups = [links, *links[:, None]] if len(links) > 1 else [links]
        for group in groups:
            jump = np.zeros_like(target)
            jump[group] = target[group] - state.metrics[group]
            if furthest := _furthest_safe(today, state, jump):
                yield furthest


def _furthest_safe(today: Routing, state: Routing, jump: Ints) -> Routing | None:
    """The whole jump if that is safe, or else as much of it as bisection finds to be."""
    length = int(abs(jump).max())
    safe, unsafe, trying, furthest = 0, length + 1, length, None
    while unsafe - safe > 1:
        part = np.sign(jump) * (abs(jump) * trying // length)
        following = Routing(state.graph, state.metrics + part.astype(np.int64))
        if _is_safe(today, state, following):
            safe, furthest = trying, following
        else:
            unsafe = trying
        trying = (safe + unsafe) // 2
    return furthest


def _is_safe(today: Routing, before: Routing, after: Routing) -> bool:
    graph = today.graph
    return (
        after.congestion <= today.congestion * (1 + TOLERANCE)
        and not (after.loads > today.loads + TOLERANCE)[graph.drained].any()
        and not Hops(graph, before.hops.mask | after.hops.mask).has_cycle()
    )
