"""Applies a plan's steps in order. If one fails, undoes them backwards."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Literal

from ospftune_optimizer import Plan, Step

from .editor import Editor, PushRules, commit_operations, commit_style
from .netconf.errors import RouterError
from .netconf.ssh import Endpoint
from .netconf.xml import serialise
from .platform import Costs, Platform
from .topology import Topology

RETRY_S = 0.5


@dataclass(frozen=True)
class PushResult:
    """`refused` changed nothing. `halted` could not undo, and its reason says what is left."""

    outcome: Literal["applied", "refused", "rolled_back", "halted"]
    reason: str = ""


@dataclass(frozen=True)
class _Commit:
    """One step in a router's terms, and all the network's metrics on either side of it."""

    router: str
    old_costs: Costs
    new_costs: Costs
    old_metrics: Mapping[str, int]
    new_metrics: Mapping[str, int]


class _PushError(Exception):
    """Why a push cannot go on."""


@dataclass(frozen=True)
class Pusher:
    """`observe` polls the whole network."""

    endpoints: Mapping[str, Endpoint]
    platform: Platform
    rules: PushRules
    observe: Callable[[], Topology]
    clock: Callable[[], float] = time.monotonic
    sleep: Callable[[float], None] = time.sleep

    def payloads(self, step: Step, topology: Topology) -> list[str]:
        """A step's edit and commits as `push` sends them, or a `RouterError` if it would not."""
        state = topology.poll.states[step.router]
        style = commit_style(state.capabilities, self.rules)
        edit = self.platform.cost_edit(style.datastore, state.instance, _costs(step, topology))
        return [serialise(operation) for operation in (edit, *commit_operations(style, self.rules))]

    def push(self, plan: Plan, topology: Topology) -> PushResult:
        """Apply a plan that was validated for this topology."""
        commits = list(_commits(plan, topology))
        editors = {
            router: Editor(
                self.endpoints[router],
                self.platform,
                topology.poll.states[router].instance,
                self.rules,
            )
            for router in sorted({commit.router for commit in commits})
        }
        attempted: list[_Commit] = []
        try:
            self._prepare(editors, commits, topology)
            for commit in commits:
                self._apply(editors[commit.router], commit, attempted)
        except Exception as error:  # Even a bug of ours must not leave half a plan.
            cause = str(error) if isinstance(error, _PushError) else f"internal error: {error!r}"
            return self._undo(editors, attempted, cause)
        finally:
            for editor in editors.values():
                editor.close()
        return PushResult("applied")

    def _prepare(
        self, editors: Mapping[str, Editor], commits: Sequence[_Commit], topology: Topology
    ) -> None:
        """Nothing changes until all routers are locked, and everything is as the plan found it."""
        for router, editor in editors.items():
            expected: dict[str, int | None] = {}
            for commit in reversed(commits):
                expected |= commit.old_costs if commit.router == router else {}
            with _blaming(router):
                editor.lock()
                if editor.read(expected) != expected:
                    raise RouterError("somebody has changed its costs since the last poll")
        now = self.observe()
        if difference := _difference(now, topology.metrics):
            raise _PushError(difference)
        for link in topology.links.values():
            if now.links[link.id].capacity_mbps != link.capacity_mbps:
                raise _PushError(f"the capacity of {link.id} has changed")

    def _apply(self, editor: Editor, commit: _Commit, attempted: list[_Commit]) -> None:
        attempts = editor.attempts
        try:
            with _blaming(commit.router):
                editor.change(commit.new_costs, partial(self._await_effect, commit))
        finally:
            if editor.attempts > attempts:
                attempted.append(commit)

    def _await_effect(self, commit: _Commit) -> None:
        """Wait until the metrics are advertised, let OSPF converge, and look once more."""
        deadline = self.clock() + (self.rules.confirm_timeout_s - self.rules.settle_s) / 2
        while difference := _difference(now := self.observe(), commit.new_metrics):
            # A failed poll or a metric that is still the old one may mend; nothing else will.
            under_way = now.metrics.keys() == commit.old_metrics.keys() and all(
                metric in (commit.old_metrics[link], commit.new_metrics[link])
                for link, metric in now.metrics.items()
            )
            if self.clock() >= deadline or not (now.problems or under_way):
                raise _PushError(difference)
            self.sleep(RETRY_S)
        self.sleep(self.rules.settle_s)
        if difference := _difference(self.observe(), commit.new_metrics):
            raise _PushError(difference)

    def _undo(
        self, editors: Mapping[str, Editor], attempted: list[_Commit], cause: str
    ) -> PushResult:
        if not attempted:
            return PushResult("refused", cause)
        while attempted:
            commit = attempted[-1]
            try:
                self._restore(editors[commit.router], commit)
            except Exception as error:
                # Undoing an earlier step out of turn could loop or overload.
                return PushResult(
                    "halted",
                    f"{cause}; undoing failed at {commit.router}: {error}; "
                    f"to undo by hand, in this order: {_instructions(attempted)}",
                )
            attempted.pop()
            if attempted:
                self._await_undone(commit)
        return PushResult("rolled_back", cause)

    def _restore(self, editor: Editor, commit: _Commit) -> None:
        """A router that lost us keeps our lock and commit until its timeout, so we outwait that."""
        deadline = self.clock() + 1.25 * self.rules.confirm_timeout_s
        pause_s = RETRY_S
        while True:
            try:
                editor.lock()
                running = editor.read(commit.old_costs)
                wrong = {n: cost for n, cost in commit.old_costs.items() if running[n] != cost}
                if any(running[name] != commit.new_costs[name] for name in wrong):
                    raise _PushError("somebody else has changed the same cost")
                if wrong:
                    editor.change(wrong)
                return
            except RouterError:
                editor.close()
                if self.clock() >= deadline:
                    raise
                self.sleep(min(pause_s, max(0, deadline - self.clock())))
                pause_s *= 2

    def _await_undone(self, commit: _Commit) -> None:
        """Only this step's links count: whatever made the push fail may still be wrong."""
        own = dict(commit.old_metrics.items() - commit.new_metrics.items())
        deadline = self.clock() + self.rules.confirm_timeout_s / 2
        with suppress(Exception):
            while self.clock() < deadline and any(
                own.get(link, metric) != metric for link, metric in self.observe().metrics.items()
            ):
                self.sleep(RETRY_S)
        self.sleep(self.rules.settle_s)


@contextmanager
def _blaming(router: str) -> Iterator[None]:
    try:
        yield
    except RouterError as error:
        raise _PushError(f"{router}: {error}") from None


def _costs(step: Step, topology: Topology) -> dict[str, int | None]:
    return {topology.adjacencies[link].interface: cost for link, cost in step.metrics.items()}


def _commits(plan: Plan, topology: Topology) -> Iterator[_Commit]:
    metrics = topology.metrics
    configured = {link: entry.configured_cost for link, entry in topology.adjacencies.items()}
    for step in plan.steps:
        old = {topology.adjacencies[link].interface: configured[link] for link in step.metrics}
        following = {**metrics, **step.metrics}
        yield _Commit(step.router, old, _costs(step, topology), metrics, following)
        metrics = following
        configured.update(step.metrics)


def _difference(topology: Topology, expected: Mapping[str, int]) -> str | None:
    """The first way in which the network is not as expected."""
    if topology.problems:
        return topology.problems[0]
    advertised = topology.metrics
    for link in sorted(advertised.keys() | expected.keys()):
        if link not in expected or link not in advertised:
            return f"link {link} has {'come up' if link in advertised else 'gone down'}"
        if advertised[link] != expected[link]:
            return f"link {link} is advertised with {advertised[link]}, not {expected[link]}"
    return None


def _instructions(commits: Sequence[_Commit]) -> str:
    return ", then ".join(
        f"on {commit.router} "
        + " and ".join(
            f"remove the cost of {name}" if cost is None else f"set {name} to {cost}"
            for name, cost in commit.old_costs.items()
        )
        for commit in reversed(commits)
    )
