"""Makes a plan as small as it can be without making it worse, and chooses among equal plans."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence

import numpy as np

from ...routing.graph import Ints
from ...routing.incremental.failure_guard import worst_failure
from ..ranking import Rank, metric_distance, rounded
from .engine import Engine
from .rule_arrays import RuleArrays
from .runs import Candidate

SHRINKING = 0.0, 0.25, 0.5, 0.75, 0.9, 0.97
"""The fractions of a change that are tried in its place."""


def best_versions(engine: Engine, plans: Sequence[Candidate], deadline: float) -> list[Candidate]:
    """Versions of these equal plans that are no worse than the first, the best one first.

    Of those with the same congestion and number of changes, the best has the mildest worst failure.
    Past the deadline, it only drops the changes that the first plan does not need.
    """
    today = engine.compiled.rules.today
    versions = {plans[0].metrics.tobytes(): plans[0]}
    for plan in plans:
        if plan is plans[0] or time.monotonic() < deadline:
            smaller = pruned(engine, plan.metrics, plan.rank, deadline)
            for each in plan, *(Candidate(*version) for version in smaller):
                versions.setdefault(each.metrics.tobytes(), each)
    ranked = sorted(versions.values(), key=lambda c: (c.rank, metric_distance(c.metrics, today)))
    equals = [each for each in ranked if each.rank.progress == ranked[0].rank.progress]
    if len(equals) == 1 or engine.compiled.failures:
        return ranked

    least = math.inf
    for each in equals:
        if time.monotonic() >= deadline:
            break
        worst = worst_failure(engine, each.metrics, engine.compiled.problem.scenarios, enough=least)
        if rounded(worst) < least:
            least = rounded(worst)
            ranked = [each, *(other for other in ranked if other is not each)]
    return ranked


def pruned(
    engine: Engine, metrics: Ints, rank: Rank, deadline: float
) -> Iterator[tuple[Rank, Ints]]:
    """Ever better versions of a plan: changes dropped, then shrunk until the deadline."""
    rules = engine.compiled.rules

    def size(metrics: Ints) -> int:
        return metric_distance(metrics, rules.today)

    shares: tuple[float, ...]
    for shares in (0.0,), SHRINKING:
        improved = True
        while improved:
            improved = False
            for links in list(_changes(rules, metrics)):
                if shares is SHRINKING and time.monotonic() >= deadline:
                    return
                today = rules.today[links[0]]
                offset = metrics[links[0]] - today
                for smaller in dict.fromkeys(int(share * offset) for share in shares if offset):
                    trial = metrics.copy()
                    trial[links] = today + smaller if smaller else rules.today[links]
                    if smaller and not rules.min_metric <= today + smaller <= rules.max_metric:
                        continue
                    trial_rank = engine.rank(trial)
                    if trial_rank and (trial_rank, size(trial)) < (rank, size(metrics)):
                        metrics = trial
                        rank = trial_rank
                        improved = True
                        yield rank, metrics
                        break


def _changes(rules: RuleArrays, metrics: Ints) -> Iterator[list[int]]:
    """The links that can be put back together: each with its twin, and also with its siblings."""
    changed = np.flatnonzero(metrics != rules.today).tolist()
    for link in changed:
        yield [link, rules.twin[link]]
        siblings = [link]
        while (sibling := int(rules.next_sibling[siblings[-1]])) != link:
            siblings.append(sibling)
        alike = [k for k in siblings if k in changed and metrics[k] == metrics[link]]
        if len(alike) > 1 and link == min(alike):
            yield [*alike, *rules.twin[alike]]
