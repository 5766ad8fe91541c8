"""The local search: simulated annealing on the metrics, compiled with numba.

Its modules are imported only when they are needed, because numba is slow to load.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from ...model.limits import Limits
from ...model.network import Demand, Link, Network
from ...routing.ecmp import Routing
from ...routing.graph import Graph
from ...safety.revert_plan import has_group
from ..problem import RoutingProblem
from ..time_budget import TimeBudget

if TYPE_CHECKING:
    from .runs import Candidate

FIRST_STAGES_SHARE = 0.2
"""The part of the search's time that goes to simpler problems, whose results it starts from."""
LEAST_JOINT_GAIN = 0.01
"""The fraction by which a plan with joint steps must beat one without."""


def search(
    problem: RoutingProblem,
    budget: TimeBudget,
    seed: int,
    goal: float = 0.0,
    share: float = 1.0,
    give_up_share: float | None = None,
) -> Candidate | None:
    """The best metrics that it finds in `share` of the time. It stops at the congestion `goal`.

    It gives up at `give_up_share` if it has found nothing better than today's by then. Where the
    limits allow ties or joint steps, it first searches without, and goes on from those results. So
    more freedom does not lose what less would have found.
    """
    from .engine import CompiledProblem
    from .population import Population
    from .runs import smallness

    *first_stages, last_stage = _stages(problem)
    give_up_share = share if give_up_share is None else give_up_share
    earlier: list[Candidate] = []
    for number, stage in enumerate(first_stages, 1):
        ends = FIRST_STAGES_SHARE * smallness(problem) * share * number / len(first_stages)
        earlier = Population(CompiledProblem(stage), seed, earlier).search(budget, goal, ends, ends)
    population = Population(CompiledProblem(last_stage), seed, earlier)
    population.search(budget, goal, share, give_up_share)
    if population.best and earlier and not _is_worth_groups(problem, population.best, earlier[0]):
        return earlier[0]
    return population.best


def _is_worth_groups(problem: RoutingProblem, plan: Candidate, earlier: Candidate) -> bool:
    """False if the plan has joint steps, whose risks buy only a trifle over the earlier plan."""
    network = problem.graph.network
    new, old = plan.rank, earlier.rank
    if not has_group(network, plan.commits) or has_group(network, earlier.commits):
        return True
    if (new.failures.over_cap, new.falls_short) != (old.failures.over_cap, old.falls_short):
        return True
    peaks = zip(new.failures.peaks or new.peaks, old.failures.peaks or old.peaks, strict=False)
    falls_clearly = any(here < there * (1 - LEAST_JOINT_GAIN) for here, there in peaks)
    return falls_clearly or bool(new.failures.peaks) != bool(old.failures.peaks)


def _stages(problem: RoutingProblem) -> list[RoutingProblem]:
    limits = problem.limits
    stages = [
        replace(limits, allow_ecmp=False, joint_steps=False),
        replace(limits, joint_steps=False),
    ]
    if problem.ceiling > problem.cap:  # The way down to the cap is found best without failures.
        stages.append(replace(limits, for_failures=False, max_congestion=None))
    return [
        problem if each == limits else replace(problem, limits=each)
        for each in [*(stage for stage in dict.fromkeys(stages) if stage != limits), limits]
    ]


def prepare_search() -> None:
    """Compile the search if it is not cached yet, which takes some seconds. Solving does so too."""
    _run_on_two_routers()


@cache
def _run_on_two_routers() -> None:
    from .engine import CompiledProblem, Run
    from .failure_engine import FailureEngine
    from .schedule import Schedule

    links = Link("ab", "a", "b", 1), Link("ba", "b", "a", 1)
    graph = Graph(Network(("a", "b"), links, (Demand("a", "b", 1),)))
    problem = RoutingProblem.of(Routing(graph, graph.metric), Limits(for_failures=True))
    engine = FailureEngine(CompiledProblem(problem))
    schedule = Schedule(1, 1.0, 1.0, 1, 0.0, 0.0, 0.0, 0.0, 0.0)
    engine.perform(Run(graph.metric + 1, schedule, engine.compiled.rules, 0), 0 * graph.metric)
    engine.rank(graph.metric)
    engine.flows(graph.metric)
