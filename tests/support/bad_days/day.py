"""Runs one day, and gives its figures."""

from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from unittest.mock import patch

from ospftune.cycle.searches import CountedSearch
from ospftune_optimizer.methods.lower_bounds import Bound

from .daemon import Daemon
from .perfect import Perfect
from .scenario import DAY_S, Scenario
from .score import Judge, Score
from .world import World

ITERATIONS = 3000


@dataclass(frozen=True)
class Day:
    seed: int
    network: str
    platform: str
    troubles: dict
    """Where each kind was."""
    untouched: Score
    real: Score
    perfect: Score
    outcomes: dict
    """How many of the real daemon's cycles ended in each way."""
    errors: list
    polls: int
    timeline: list
    """Times, each with the congestion of the three networks and a sentence."""

    @property
    def removed(self):
        return self.untouched.hot_link_minutes - self.real.hot_link_minutes

    @property
    def removable(self):
        return self.untouched.hot_link_minutes - self.perfect.hot_link_minutes


def relief(days):
    """The share of the hot link-minutes that perfect information removes. None if it has none."""
    removable = sum(day.removable for day in days)
    return sum(day.removed for day in days) / removable if removable > 0 else None


def run_day(seed, folder, kinds=None, skips=True, refills=True, hours=DAY_S / 3600):
    """`kinds` replaces the drawn troubles. `skips` and `refills` are the two shortcuts."""
    scenario = Scenario(seed, kinds)
    world, search = World(scenario), CountedSearch(ITERATIONS)
    with (
        _without_work_for_reports(),
        closing(Daemon(world, folder, search, skips, refills)) as daemon,
        closing(Perfect(world, daemon.config, search, skips)) as perfect,
    ):
        judge = Judge(world, daemon.interference.out_of_reach)
        _count_metric_changes(daemon, judge.real)
        world.advance(hours * 3600)
    judge.perfect.metric_changes = perfect.truth.metric_changes
    troubles = {kind: trouble.where for kind, trouble in scenario.troubles.items()}
    if not daemon.interference.has_struck:
        troubles.pop("fault in a push", None)
    return Day(
        seed,
        scenario.network,
        scenario.platform,
        troubles,
        judge.untouched,
        judge.real,
        judge.perfect,
        dict(daemon.outcomes),
        daemon.errors + perfect.errors,
        daemon.polls,
        world.timeline,
    )


@contextmanager
def _without_work_for_reports():
    """With default settings these decide nothing, and they take longer than the search."""
    with (
        patch("ospftune_optimizer.solve.advice._blockers", lambda *_: ()),
        patch("ospftune_optimizer.solve.bounded_change.lower_bound", lambda *_: Bound(0.0)),
        patch("ospftune_optimizer.safety.validation.failure_cases", lambda *_: ()),
    ):
        yield


def _count_metric_changes(daemon, score):
    """Counts every cost that a router installs, also one that it takes back by itself."""

    def counting(install, router, costs):
        score.metric_changes += len(costs.items() - router.costs.items())
        install(costs)

    for agent in daemon.agents.values():
        stores = agent.datastores
        stores._install = partial(counting, stores._install, agent.router)
