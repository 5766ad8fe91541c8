"""Proves the way to write to a router, by setting one cost to the value that is in force.

At no moment does a changed configuration stand confirmed. So if this process dies, the router's
own timer puts it back.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ospftune_optimizer.model import DRAINED

from ..netconf.endpoint import Endpoint
from ..netconf.errors import RouterError, RpcError
from ..netconf.session import Session
from ..platform import Platform, Wanted
from ..platforms import Platforms
from ..polling.adjacency import adjacencies_of
from ..remedy import Remedy
from .router_editor import CommitStyle, PushSettings, RouterEditor, commit_style

LOOK_EVERY_S = 1
LEAST_GRACE_S = 3
"""A router's timer may be late by a quarter of its length, or by this."""


class Trial(NamedTuple):
    """The cost that a rehearsal sets."""

    instance: str
    interface: str
    in_force: int
    configured: int | None
    """None if the cost is automatic. Only then does the rehearsal change the configuration."""


class Stage(NamedTuple):
    """One part of a rehearsal, and how it went."""

    name: str
    passed: bool
    seconds: float
    finding: str
    remedy: Remedy | None = None


@dataclass(frozen=True)
class Rehearsal:
    """A rehearsal on one router. `report` is given each stage as it ends."""

    endpoint: Endpoint
    platforms: Platforms
    settings: PushSettings
    report: Callable[[Stage], None]
    clock: Callable[[], float] = time.monotonic
    sleep: Callable[[float], None] = time.sleep
    for_groups: bool = False
    """The edit is made as in a group of routers: validated, and read back before the commit."""

    def choose(self) -> Trial:
        """Finds a cost to set, and only reads. Raises `RouterError` if there is none."""
        with closing(Session(self.endpoint)) as session:
            session.open()
            style = commit_style(session.capabilities, self.settings)
            platform = self.platforms.of(self.endpoint.name, session.capabilities)
            state = platform.read_state(session, Wanted())
        trials = [
            Trial(state.instance, each.interface, each.metric, each.configured_cost)
            for each in adjacencies_of(state)
            # Max-metric shows in the LSA alone, and a cost of that value would outlast it.
            if each.details.cost_leaf
            and each.metric < DRAINED
            and {each.configured_cost, each.details.cost} <= {None, each.metric}
        ]
        if style is not CommitStyle.CONFIRMED:  # No timer would take a new cost away again.
            trials = [each for each in trials if each.configured]
        if not trials:
            raise RouterError("it has no link whose cost can safely be set to the one in force")
        # Where the cost is automatic, the commit and the rollback can be seen in the configuration.
        return min(trials, key=lambda each: each.configured is not None)

    def run(self, trial: Trial, is_interrupted: Callable[[], bool] = lambda: False) -> bool:
        """Goes through the stages until one fails, and tidies up. Returns whether all passed."""
        editor = RouterEditor(self.endpoint, self.platforms, trial.instance, self.settings)
        with closing(editor), closing(_Onlooker(self, trial)) as onlooker:
            return _Run(self, trial, editor, onlooker, is_interrupted).run()


class _Onlooker:
    """Reads the cost in a session of its own, as some routers let the committing one not read."""

    def __init__(self, rehearsal: Rehearsal, trial: Trial) -> None:
        self._platforms, self._trial = rehearsal.platforms, trial
        self._session = Session(rehearsal.endpoint)

    @cached_property
    def _platform(self) -> Platform:
        return self._platforms.of(self._session.endpoint.name, self._session.capabilities)

    def sees(self, cost: int | None) -> bool:
        """Whether the running configuration has this cost."""
        session, trial = self._session, self._trial
        if not session.is_open:
            session.open()
        leaves = self._platform.read_costs(session, trial.instance, [trial.interface])
        leaf = leaves.get(trial.interface)
        return leaf is not None and leaf.cost == cost

    def close(self) -> None:
        self._session.close()


class _StageFailedError(Exception):
    """It has been reported."""


class _Run:
    """The stages of one rehearsal."""

    def __init__(
        self,
        rehearsal: Rehearsal,
        trial: Trial,
        editor: RouterEditor,
        onlooker: _Onlooker,
        is_interrupted: Callable[[], bool],
    ) -> None:
        self._onlooker, self._is_interrupted = onlooker, is_interrupted
        self._rehearsal, self._trial, self._editor = rehearsal, trial, editor
        self._as_in_force = {trial.interface: trial.in_force}
        self._as_it_was = {trial.interface: trial.configured}
        self._fingerprint: int | None = None
        self._timer_s = rehearsal.settings.confirm_timeout_s
        self._grace_s = max(LEAST_GRACE_S, self._timer_s / 4)

    def run(self) -> bool:
        passed = False
        try:
            with suppress(_StageFailedError):
                self._try_the_way()
                passed = True
        finally:
            if self._editor.attempts:
                try:
                    self._stage("left as it was", self._tidy_up, may_interrupt=False)
                except _StageFailedError:
                    passed = False
        return passed

    def _try_the_way(self) -> None:
        self._stage("lock", self._lock)
        self._stage("edit", self._edit)
        if self._editor.style is CommitStyle.CONFIRMED:
            self._stage("confirmed commit", self._commit)
            self._stage("rollback", self._await_rollback)
            self._stage("confirmation", self._confirm)
        else:
            self._stage("commit", self._commit)

    def _stage(self, name: str, work: Callable[[], str], may_interrupt: bool = True) -> None:
        rehearsal = self._rehearsal
        began_s = rehearsal.clock()
        try:
            if may_interrupt:
                self._require_no_interruption()
            finding = work()
        except RouterError as error:
            seconds = rehearsal.clock() - began_s
            rehearsal.report(Stage(name, False, seconds, str(error), error.remedy))
            raise _StageFailedError from None
        rehearsal.report(Stage(name, True, rehearsal.clock() - began_s, finding))

    def _require_no_interruption(self) -> None:
        if self._is_interrupted():
            raise RouterError("interrupted")

    def _lock(self) -> str:
        self._lock_unchanged()
        self._fingerprint = self._editor.fingerprint()
        if self._editor.fingerprint() != self._fingerprint:  # Some routers salt secrets anew.
            self._fingerprint = None
        return "nobody else is editing"

    def _lock_unchanged(self) -> None:
        self._editor.lock()
        if self._editor.has_pending_commit:
            raise RouterError("an earlier commit of ours is still waiting to be undone")
        if self._rehearsal.choose() != self._trial:
            raise RouterError("its costs or links have changed since they were read")

    def _edit(self) -> str:
        finding = f"set {self._trial.interface} to {self._trial.in_force}"
        if self._rehearsal.for_groups and self._editor.style is not CommitStyle.DIRECT:
            self._editor.prepare(self._as_it_was, self._as_in_force, validates=True)
            return f"{finding}, prepared and checked as for a joint step"
        self._editor.edit(self._as_in_force)
        return finding

    def _commit(self) -> str:
        self._editor.commit(self._as_in_force)
        if not self._onlooker.sees(self._trial.in_force):
            raise RouterError("it has accepted the commit, but does not show the cost")
        if self._editor.style is CommitStyle.CONFIRMED:
            return f"accepted; we asked for a timer of {self._timer_s} s"
        return "accepted; it has no confirmed commit, so there is no rollback to try"

    def _await_rollback(self) -> str:
        editor, clock = self._editor, self._rehearsal.clock
        began_s = clock()
        if self._trial.configured and not editor.rules.pending_commit:
            return self._await_unseen_timer()
        deadline = began_s + 60 * math.ceil(self._timer_s / 60) + self._grace_s  # Some round up.
        while not self._has_rolled_back():
            if clock() >= deadline:
                raise RouterError("it has not undone the commit, though nobody confirmed that")
            self._wait(LOOK_EVERY_S)
        if clock() - began_s < self._timer_s / 2:
            raise RouterError(f"it has undone the commit long before the {self._timer_s} s were up")
        return "it has undone the commit by itself"

    def _await_unseen_timer(self) -> str:
        """The commit has changed nothing, so its timer shows only in that it can be cancelled."""
        editor = self._editor
        if not editor.probe_for_pending_commit():
            raise RouterError(
                "not proven: it shows no timer for a commit that changes nothing; "
                "let one of its links have an automatic cost, and rehearse again"
            )
        editor.edit(self._as_in_force)
        editor.commit(self._as_in_force)
        self._wait(self._timer_s + self._grace_s)
        return self._require_no_timer("its timer has run out; the cost was the same anyway")

    def _has_rolled_back(self) -> bool:
        with suppress(RpcError):  # It may refuse to be read while it is at that.
            if self._trial.configured:
                return not self._editor.probe_for_pending_commit()
            return self._onlooker.sees(None)
        return False

    def _confirm(self) -> str:
        """Commits an edit that ends where it began, so that there is nothing to undo afterwards."""
        editor = self._editor
        self._lock_unchanged()
        editor.edit(self._as_in_force)
        editor.edit(self._as_it_was)
        editor.commit(self._as_it_was)
        editor.confirm_pending_commit()
        return self._require_no_timer("accepted, and no timer is left running")

    def _require_no_timer(self, finding: str) -> str:
        is_pending = self._editor.probe_for_pending_commit()
        if is_pending:
            raise RouterError("its commit was still waiting to be confirmed")
        return finding if is_pending is False else "it cannot be asked whether its timer has ended"

    def _tidy_up(self) -> str:
        editor = self._editor
        with self._saying_what_is_left():
            self._lock_patiently()
            is_still_set = editor.read(self._as_it_was) == self._as_in_force != self._as_it_was
            if is_still_set:
                editor.edit(self._as_it_was)
            if is_still_set or editor.has_pending_commit:
                editor.confirm_pending_commit()
            if editor.read(self._as_it_was) != self._as_it_was:
                raise RouterError("the cost is not as it was")
        if self._fingerprint is None:
            return "the cost is as it was; the whole configuration cannot be compared"
        if editor.fingerprint() != self._fingerprint:
            raise RouterError("the cost is as it was, but the configuration differs elsewhere")
        return "the whole running configuration is the same"

    def _lock_patiently(self) -> None:
        """A router that has lost our session keeps its lock until it has finished our commit."""
        clock = self._rehearsal.clock
        began_s = clock()
        while clock() - began_s < (LEAST_GRACE_S if self._is_interrupted() else self._timer_s):
            with suppress(RouterError):
                return self._editor.lock()
            self._rehearsal.sleep(LOOK_EVERY_S)
        return self._editor.lock()

    @contextmanager
    def _saying_what_is_left(self) -> Iterator[None]:
        try:
            yield
        except RouterError as error:
            trial = self._trial
            cost = f"the cost {trial.configured}" if trial.configured else "no configured cost"
            raise RouterError(
                f"{error}; our own commit may still be under way, so commit nothing until its "
                f"timer has run out, then check that {trial.interface} has {cost}"
            ) from None

    def _wait(self, seconds: float) -> None:
        rehearsal = self._rehearsal
        deadline = rehearsal.clock() + seconds
        while (left_s := deadline - rehearsal.clock()) > 0:
            self._require_no_interruption()
            rehearsal.sleep(min(left_s, LOOK_EVERY_S))
