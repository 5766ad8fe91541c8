"""One cycle: snapshot, decide, optimise, validate, show or push, record."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from ospftune_adapters.plan_file import plan_from_json
from ospftune_adapters.push import Pusher
from ospftune_optimizer import InputError, InvalidPlanError, Limits, Network, Plan, revalidate
from ospftune_optimizer.solving import with_lower_bound

from . import policy
from .config import Config
from .errors import FailedError
from .metrics import Metrics
from .monitor import Monitor
from .snapshot import Snapshot
from .stop import Stop
from .store import Store
from .wording import summary

REVIEWED_FOR_S = 3600
"""For so long, auto mode prefers the plan that a dry run has shown to a new one."""

FAILURES = {"no_data", "invalid", "refused", "rolled_back", "halted", "error"}
_STOPPING = policy.Reason("stopped", "the daemon is stopping")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Result:
    outcome: str
    sentence: str
    plan_id: int | None = None

    @property
    def failed(self) -> bool:
        return self.outcome in FAILURES


class _NoActionError(Exception):
    def __init__(self, reason: policy.Reason) -> None:
        self.result = Result(reason.kind, f"No action: {reason.text}.")


def _unless(reason: policy.Reason | None) -> None:
    if reason:
        raise _NoActionError(reason)


@dataclass
class Cycle:
    """`show` gets each plan that passes every check, before anything is pushed."""

    config: Config
    monitor: Monitor
    solve: Callable[[Network, Limits, int], Plan | None]
    show: Callable[[Plan, Snapshot], None]
    pusher: Pusher
    store: Store
    metrics: Metrics
    stop: Stop
    clock: Callable[[], float] = time.monotonic

    halted: Result | None = field(default=None, init=False)
    """The push that could not be undone. There are no more until a restart."""
    _last_plan_at_s: float = field(default=-math.inf, init=False)
    _unmeasured: tuple[int, Plan] | None = field(default=None, init=False)
    _snapshot_id: int | None = field(default=None, init=False)
    _solves: int = field(default=0, init=False)

    def run(self) -> Result:
        """Whatever happens, it logs and records one sentence."""
        self._snapshot_id = None
        try:
            result = self._act()
        except _NoActionError as inaction:
            result = inaction.result
        except InvalidPlanError as error:
            self.metrics.count_plan("invalid")
            result = Result("invalid", f"No action: the plan failed validation: {error}.")
        except (FailedError, InputError) as error:
            result = Result("error", f"No action: {error}.")
        except Exception as error:
            log.debug("Where the internal error arose:", exc_info=True)
            result = Result("error", f"The cycle ended on an internal error: {error!r}.")
        log.log(logging.ERROR if result.failed else logging.INFO, "%s", result.sentence)
        self.metrics.count_cycle(result.outcome)
        self._record(
            lambda: self.store.add_cycle(
                result.outcome, result.sentence, self._snapshot_id, result.plan_id
            )
        )
        return result

    def _act(self) -> Result:
        if self.halted:
            return Result("halted", f"No action until a restart: {self.halted.sentence}")
        trigger = self.config.trigger
        snapshot = self._snapshot()
        self._measure_last_push(snapshot)
        self._check_need(snapshot)
        _unless(policy.against_timing(self._since_last_plan_s(), trigger))

        limits = snapshot.within(self.config.plan.limits)
        plan = self._reviewed_plan(snapshot, limits) or self._optimise(snapshot, limits)

        # Traffic has moved on during the search, so everything is judged once more.
        snapshot = self._snapshot()
        self._check_need(snapshot)
        plan = revalidate(plan, snapshot.network, limits)
        self._check_gain(plan)
        plan = with_lower_bound(plan, snapshot.network, limits)
        self.show(plan, snapshot)
        return self._push(plan, snapshot) if self.config.mode == "auto" else self._dry_run(plan)

    def _snapshot(self) -> Snapshot:
        if self.stop.requested:
            raise _NoActionError(_STOPPING)
        view = self.monitor.view
        _unless(policy.against_view(view, self.config.poll, self.clock()))
        snapshot = self.monitor.snapshot(view)
        self.metrics.model_error = snapshot.model_error
        self._snapshot_id = self.store.add_snapshot(snapshot)
        return snapshot

    def _measure_last_push(self, snapshot: Snapshot) -> None:
        if self._unmeasured:
            (plan_id, plan), self._unmeasured = self._unmeasured, None
            if snapshot.network.metrics == plan.metrics:
                self.store.set_measured_after(plan_id, snapshot.congestion)

    def _check_need(self, snapshot: Snapshot) -> None:
        trigger = self.config.trigger
        _unless(
            policy.against_congestion(snapshot.congestion_by_poll, snapshot.congestion, trigger)
        )
        _unless(policy.against_model(snapshot, trigger))

    def _check_gain(self, plan: Plan) -> None:
        if reason := policy.against_plan(plan, self.config.trigger):
            self.metrics.count_plan("no_gain")
            raise _NoActionError(reason)

    def _since_last_plan_s(self) -> float:
        since_s = self.clock() - self._last_plan_at_s
        # A restart must not cut short the hold-down after a push. A dry run may go ahead.
        if self.config.mode == "auto" and (stored_s := self.store.since_last_push_s()) is not None:
            return min(since_s, stored_s)
        return since_s

    def _reviewed_plan(self, snapshot: Snapshot, limits: Limits) -> Plan | None:
        if self.config.mode == "auto" and (shown := self.store.unpushed_plan(REVIEWED_FOR_S)):
            with suppress(InvalidPlanError):
                plan = plan_from_json(shown, snapshot.network, limits)
                if not policy.against_plan(plan, self.config.trigger):
                    return plan
        return None

    def _optimise(self, snapshot: Snapshot, limits: Limits) -> Plan:
        self._solves += 1
        with self.metrics.solve_duration.time():
            plan = self.solve(snapshot.network, limits, self._solves)
        if plan is None:
            raise _NoActionError(_STOPPING)
        self._check_gain(plan)
        return plan

    def _add_plan(self, plan: Plan, outcome: str) -> int:
        assert self._snapshot_id is not None
        return self.store.add_plan(plan, self._snapshot_id, outcome)

    def _dry_run(self, plan: Plan) -> Result:
        plan_id = self._add_plan(plan, "dry_run")
        self._last_plan_at_s = self.clock()
        self.metrics.count_plan("dry_run", plan)
        return Result(
            "dry_run", f"Dry run, nothing pushed: plan {plan_id} {summary(plan)}.", plan_id
        )

    def _push(self, plan: Plan, snapshot: Snapshot) -> Result:
        # If the intent cannot be written down, nothing is pushed.
        plan_id = self._add_plan(plan, "pushing")
        pushed = self.pusher.push(plan, snapshot.topology)
        sentence = {
            "applied": f"Applied plan {plan_id}, which {summary(plan)}.",
            "refused": f"Did not push plan {plan_id}, and changed nothing: {pushed.reason}.",
            "rolled_back": f"Rolled back plan {plan_id}: {pushed.reason}.",
            "halted": f"Halted in plan {plan_id}: {pushed.reason}.",
        }[pushed.outcome]
        result = Result(pushed.outcome, sentence, plan_id)
        if pushed.outcome != "refused":
            self._last_plan_at_s = self.clock()
        if pushed.outcome == "applied":
            self._unmeasured = plan_id, plan
        if pushed.outcome == "halted":
            self.halted = result
        self.metrics.count_plan(pushed.outcome, plan)
        self._record(lambda: self.store.set_outcome(plan_id, pushed.outcome, pushed.reason))
        return result

    @staticmethod
    def _record(write: Callable[[], None]) -> None:
        """What has happened on the routers must be told, even if it cannot be stored."""
        try:
            write()
        except FailedError as error:
            log.error("%s", error)
