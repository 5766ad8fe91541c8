"""The metrics from which the search for a design starts."""

from __future__ import annotations

import numpy as np

from ...routing.graph import Ints
from ..problem import RoutingProblem
from .rule_arrays import RuleArrays


def rule_of_thumb(problem: RoutingProblem, rules: RuleArrays, random: np.random.Generator) -> Ints:
    """A noisy mix of the usual rules: metrics by delay, by capacity, or all alike."""
    graph = problem.graph
    by_delay = graph.delay / (graph.delay.mean() or 1) + 0.01
    typical_mbps = graph.capacity[~graph.is_exit].mean()
    by_capacity = np.where(graph.is_exit, 1.0, typical_mbps / graph.capacity)
    delay_weight = random.random() ** 0.3
    if np.isinf(graph.max_delay).all():
        delay_weight = 0.0
    shape = by_delay**delay_weight * by_capacity ** (random.random() * (1 - delay_weight))
    shape *= random.lognormal(0, 0.2 * random.random(), len(shape))
    # Small metrics tie often, which helps only if demands may split.
    typical = min(max(graph.size // 5, 6), 20) if problem.limits.allow_ecmp else 20 * graph.size
    typical = min(max(typical, 2 * rules.min_metric), (rules.min_metric + rules.max_metric) // 2)
    metrics = (typical * shape / np.median(shape)).round().clip(rules.min_metric, rules.max_metric)
    metrics = np.maximum(metrics, metrics[rules.twin])
    return np.where(rules.changeable, metrics.astype(np.int64), rules.today)


def modest_metric(problem: RoutingProblem, start: Ints) -> int:
    """The highest metric for a run from here. Idle links would drift up, and look like drains."""
    graph = problem.graph
    fixed = start[~graph.changeable & ~graph.drained].max(initial=0)
    changeable = start[graph.changeable].max(initial=0)
    highest = max(8 * np.median(start), 2 * fixed, changeable, 8 * problem.limits.min_metric)
    return min(int(highest), problem.limits.max_metric)
