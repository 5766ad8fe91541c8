"""Looks at the network between a push's commits: has a step spread, and what has it done?"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Set
from contextlib import suppress
from dataclasses import replace

from ospftune_optimizer import Network, Plan

from ..polling.last_known import known_links
from ..polling.readings import Reading, reading_between
from ..polling.topology import Topology
from .journal import Group, metrics_of
from .link_state import LinkState
from .other_changes import still_holds
from .transaction import RETRY_S, PushError, RouterAccess, Transaction

StepCheck = Callable[[Mapping[str, int], Reading], str | None]
"""Judges the loads that were measured under these metrics, and says what is wrong with them."""

LOOKS_AT_HARM = 3
"""Routers refresh counters in bursts, so one short reading may show a load that is not there."""
LOOKS_AT_PROBLEM = 12
"""A link that has just gone or come takes some seconds to show alike everywhere."""


class StaleError(PushError):
    """The network is no longer the one that the plan was made for."""


class Progress:
    """The metrics that the network should have by now, held against what polls show.

    A router that is silent at the start may stay so. So may one that falls silent later, unless
    moved traffic passes it or others fall silent too: then we may have cut it off.

    Flapping links may go and come. Any other change is put up with if the plan still holds.

    In a return to the operator's costs, the first poll's problems may stay too, and an automatic
    metric may differ from the expected one.
    """

    def __init__(
        self,
        access: RouterAccess,
        plan: Plan,
        network: Network,
        check: StepCheck | None,
        is_return: bool,
        flapping: Collection[str],
    ) -> None:
        self._access, self._network, self._check = access, network, check
        self._is_return, self._flapping = is_return, flapping
        self._plan, self._metrics = plan, network.metrics
        self._steps_left = plan.commits
        self._involved = _involved_routers(plan, network)
        self._tolerated: set[object] = set()
        self._silent: Set[str] = set()
        self._sleep = access.sleep

    def require_unchanged(self, links: Mapping[str, LinkState]) -> None:
        """All links, metrics and capacities must be as the plan found them."""
        now = self._access.observe()
        self._silent = now.poll.errors.keys()
        if self._is_return:
            self._tolerated = {(problem.kind, problem.place) for problem in now.problems}
        if problem := self._new_problem(now):
            raise problem
        if difference := self._difference(now, self._metrics):
            raise StaleError(str(difference))
        for link in sorted(links.keys() & now.links.keys()):
            if now.links[link].capacity_mbps != links[link].capacity_mbps:
                raise StaleError(f"the capacity of {link} has changed")

    def await_effect(self, group: Group, sent_s: float, sleep: Callable[[float], None]) -> None:
        """Waits until all routers know these commits, lets them converge, and looks at the result.

        The timers may run from `sent_s`, and the confirmation takes as long as the commit. It
        waits by `sleep`, which may raise `PushError` to cut that short.
        """
        access, settings = self._access, self._access.settings
        step, self._sleep = metrics_of(group), sleep
        # Where a link has lost its configured cost, its router chooses the metric.
        removed = [e.link for entry in group for e in entry.edits if e.new.configured is None]
        began_s = access.clock()
        confirm_by_s = sent_s + settings.confirm_timeout_s - (began_s - sent_s)
        deadline = min(
            began_s + (settings.confirm_timeout_s - settings.settle_s) / 2,
            confirm_by_s - settings.settle_s,
        )
        may_differ = removed if self._is_return else ()
        while True:
            now = self._observe()
            old = self._metrics
            chosen = {k: m for k, m in now.metrics.items() if k in may_differ and m != old[k]}
            new = {**old, **step, **chosen}
            if not (difference := self._difference(now, new) or self._lag_behind_any(group)):
                break
            if access.clock() >= deadline or not self._may_mend(now, old, new):
                raise difference
            sleep(RETRY_S)
        self._metrics, self._steps_left = new, self._steps_left[1:]
        deadline = min(began_s + 0.75 * settings.confirm_timeout_s, confirm_by_s)
        self._require_no_harm(now, self._look_again(), deadline)

    def _look_again(self) -> Topology:
        self._sleep(self._access.settings.settle_s)
        now = self._observe()
        for _ in range(LOOKS_AT_PROBLEM - 1):
            if self._new_problem(now):
                self._sleep(RETRY_S)
                now = self._observe()
        if difference := self._difference(now, self._metrics):
            raise difference
        return now

    def _observe(self) -> Topology:
        """Polls. What others have changed is expected from now on, if the plan holds with it."""
        now = self._access.observe()
        own = {link for step in self._plan.steps for link in step.metrics}
        links = known_links(now, self._network)
        if self._new_problem(now) or not own <= links.keys():
            return now
        metrics = {k: self._metrics[k] if k in own else link.metric for k, link in links.items()}
        if self._steady(metrics) != self._steady(self._metrics):
            before_steps = [replace(link, metric=metrics[k]) for k, link in links.items()]
            plan, steps = self._plan, self._steps_left
            if still_holds(plan, self._network, before_steps, steps, is_return=self._is_return):
                self._metrics = metrics
        return now

    def _require_no_harm(self, flooded: Topology, settled: Topology, deadline: float) -> None:
        """Raises `PushError` if several readings in a row show harm, while there is time."""
        access = self._access
        if not (self._check and access.settings.settle_s):
            return
        harm = self._check(self._metrics, reading_between(flooded, settled))
        for _ in range(LOOKS_AT_HARM - 1):
            if not harm or access.clock() + access.settings.settle_s > deadline:
                return
            harm = self._check(self._metrics, reading_between(settled, self._look_again()))
        if harm:
            raise PushError(harm)

    def _may_mend(self, now: Topology, old: Mapping[str, int], new: Mapping[str, int]) -> bool:
        """A failed poll, or a metric that is still the old one, may mend. Nothing else will."""
        advertised = self._advertised(now)
        is_under_way = advertised.keys() == self._steady(old).keys() and all(
            metric in (old[link], new[link]) for link, metric in advertised.items()
        )
        return is_under_way or self._new_problem(now) is not None

    def _advertised(self, topology: Topology) -> dict[str, int]:
        links = known_links(topology, self._network)
        return self._steady({k: link.metric for k, link in links.items()})

    def _steady(self, metrics: Mapping[str, int]) -> dict[str, int]:
        return {link: metric for link, metric in metrics.items() if link not in self._flapping}

    def _new_problem(self, topology: Topology) -> PushError | None:
        for problem in topology.problems:
            if (problem.kind, problem.place) not in self._tolerated:
                return PushError(problem.text, problem.remedy)
        errors = topology.poll.errors
        if router := self._cut_off(errors.keys()):
            return PushError(f"{router}: {errors[router]}", errors[router].remedy)
        return None

    def _cut_off(self, silent: Set[str]) -> str | None:
        """A router among these whose silence may be our doing."""
        new = silent - self._silent
        return min(new if len(new) > 1 else new & self._involved, default=None)

    def _difference(self, topology: Topology, expected: Mapping[str, int]) -> PushError | None:
        """An error for the first way in which the network is not as expected, if there is one."""
        if problem := self._new_problem(topology):
            return problem
        advertised, expected = self._advertised(topology), self._steady(expected)
        for link in sorted(advertised.keys() | expected.keys()):
            if link not in expected:
                return PushError(f"link {link} has come up")
            if link not in advertised:
                return PushError(f"link {link} has gone down")
            if advertised[link] != expected[link]:
                return PushError(
                    f"link {link} is advertised with {advertised[link]}, not {expected[link]}"
                )
        return None

    def _lag_behind_any(self, group: Group) -> PushError | None:
        return next(filter(None, (self._lag_behind(entry.router) for entry in group)), None)

    def _lag_behind(self, origin: str) -> PushError | None:
        """An error that names a router without the latest LSA of `origin`, if there is one."""
        lagging = self._access.lagging_behind(origin)
        for router, error in lagging.items():
            if not error:
                return PushError(f"{router} has not learnt {origin}'s metrics")
        cut_off = origin if origin in lagging else self._cut_off(lagging.keys())
        return PushError(f"{cut_off}: {lagging[cut_off]}") if cut_off else None


def _involved_routers(plan: Plan, network: Network) -> set[str]:
    """The routers that a plan changes, and those that the traffic which it moves passes."""
    used = {link for move in plan.moves for link in (*move.old.links, *move.new.links)}
    ends = (end for k in network.links if k.id in used for end in (k.source, k.target))
    return {*ends, *(step.router for step in plan.steps)}


def let_settle(transaction: Transaction, routers: Collection[str]) -> None:
    """Waits until the journal's costs for these routers have spread, and for OSPF to converge.

    It waits only so long, and never fails: what made a push fail may still be wrong.
    """
    access, journal = transaction.access, transaction.journal
    metrics = {
        link: cost.metric
        for link, cost in journal.costs.items()
        if journal.first_edits[link][0].router in routers
    }
    deadline = access.clock() + access.settings.confirm_timeout_s / 2
    with suppress(Exception):
        while access.clock() < deadline and _is_still_flooding(access, routers, metrics):
            access.sleep(RETRY_S)
    access.sleep(access.settings.settle_s)


def _is_still_flooding(
    access: RouterAccess, routers: Collection[str], metrics: Mapping[str, int]
) -> bool:
    advertised = access.observe().metrics
    if any(advertised[link] != metrics[link] for link in metrics.keys() & advertised.keys()):
        return True
    # A router that cannot be asked is not waited for.
    return any(None in access.lagging_behind(router).values() for router in routers)
