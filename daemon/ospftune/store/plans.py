"""The stored plans. A plan's state changes only through `Plans.advance`."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

from ospftune_adapters import plan_to_json
from ospftune_adapters.files import network_from_json, recorded_plan
from ospftune_optimizer import Network, Plan
from ospftune_optimizer.traffic.effects import PortLoad, PortLoads

from ..config.schema import DAY_S
from ..measure.snapshot import Snapshot
from .database import Database, placeholders
from .history import DAEMON, Action, History
from .plan_life import (
    FINAL_KINDS,
    IN_PROGRESS,
    WAITING,
    PlanEvent,
    PlanKind,
    PlanState,
    state_after,
)
from .reversals import Reversal, reversals
from .snapshots import Snapshots

_SHOWINGS = PlanEvent.SHOW, PlanEvent.PROPOSE


@dataclass(frozen=True)
class StoredPlan:
    """A plan as the database has it, with the snapshot that it was last validated on."""

    id: int
    kind: PlanKind
    state: PlanState
    reason: str
    """Why it came into that state."""
    created_at: float
    applied_at: float | None
    measured_before: float
    measured_after: float | None
    is_for_spike: bool
    """It went back, or was rolled back, for what may have been a mere spike."""
    plan_json: str = field(repr=False)
    network_json: str = field(repr=False)
    loads_json: str = field(repr=False)
    reversal: Reversal | None = None
    """For an applied plan, how its costs have been taken back since, if any have."""

    @property
    def shown_state(self) -> str:
        """Its state in the words that people see, such as "awaiting review" or "reverted"."""
        return self.reversal.word if self.reversal else self.state.replace("_", " ")

    @cached_property
    def document(self) -> dict[str, Any]:
        """The plan in the plan file's format."""
        return dict(json.loads(self.plan_json))

    @cached_property
    def network(self) -> Network:
        return network_from_json(json.loads(self.network_json))

    @cached_property
    def plan(self) -> Plan:
        return recorded_plan(self.document, self.network)

    @cached_property
    def loads_before(self) -> PortLoads:
        """What was measured just before its push."""
        return {
            name: PortLoad(**load | {"links": tuple(load["links"])})
            for name, load in json.loads(self.loads_json).items()
        }

    @property
    def is_ahead(self) -> bool:
        """Whether it was made while it was calm, for the coming busy hours."""
        return bool(self.plan.hindsight and self.plan.hindsight.is_ahead)

    @property
    def is_final(self) -> bool:
        """Whether it stays whatever is measured after its push."""
        return self.kind in FINAL_KINDS


class Plans:
    """The table of plans."""

    def __init__(self, database: Database, snapshots: Snapshots, history: History) -> None:
        self._database, self._snapshots, self._history = database, snapshots, history

    def add(
        self,
        plan: Plan,
        snapshot: Snapshot,
        event: PlanEvent,
        why: str,
        kind: PlanKind = PlanKind.TUNE,
        who: str = DAEMON,
    ) -> int:
        """Stores a new plan with the first event of its life, and returns its id."""
        database = self._database
        with database.writing():
            plan_id = database.insert(
                "plans",
                created_at=database.now(),
                updated_at=database.now(),
                snapshot_id=self._snapshots.id_of(snapshot),
                plan=json.dumps(plan_to_json(plan)),
                outcome=PlanState.NEW,
                kind=kind,
            )
            self.advance(plan_id, event, why, who)
        return plan_id

    def advance(self, plan_id: int, event: PlanEvent, why: str, who: str = DAEMON) -> None:
        """Moves a plan to its next state, and adds that to the history.

        Raises `TransitionError` if the event is not allowed in the plan's present state.
        """
        database, now = self._database, self._database.now()
        with database.writing():
            ((stored,),) = database.execute("SELECT outcome FROM plans WHERE id = ?", plan_id)
            earlier = PlanState(stored)
            state = state_after(plan_id, earlier, event)
            self._update(plan_id, outcome=state, reason=why, updated_at=now)
            self._update(plan_id, unverified=state is PlanState.APPLIED)
            if state is PlanState.PUSHING:
                self._update(plan_id, pushed_at=now)
            elif state in (PlanState.REFUSED, PlanState.STALE):  # No router has changed after all.
                self._update(plan_id, pushed_at=None)
            elif state is PlanState.APPLIED:
                self._update(plan_id, applied_at=now)
            if event is not PlanEvent.KEEP_APPROVAL:  # Nobody has approved it a second time.
                self._history.add(
                    state,
                    who,
                    why,
                    plan_id,
                    # As a person first sees it, and as it was on the traffic of its push.
                    has_prediction=event in _SHOWINGS or earlier is PlanState.PUSHING,
                    has_measurement=earlier is PlanState.APPLIED,
                )

    def refresh(self, plan_id: int, plan: Plan, snapshot: Snapshot) -> None:
        """Replaces a plan's figures with those for newer traffic. Its steps are the same."""
        with self._database.writing():
            snapshot_id = self._snapshots.id_of(snapshot)
            self._update(plan_id, plan=json.dumps(plan_to_json(plan)), snapshot_id=snapshot_id)

    def expire(self, expires_at: Callable[[StoredPlan], float]) -> None:
        """Expires every plan that has waited beyond its time."""
        with self._database.writing():
            for waiting in self.in_state(*WAITING):
                if self._database.now() > expires_at(waiting):
                    self.advance(waiting.id, PlanEvent.EXPIRE, "it waited too long")

    def set_loads_before(self, plan_id: int, loads: PortLoads) -> None:
        """Stores the loads that were measured just before the push."""
        document = {name: asdict(load) for name, load in loads.items()}
        self._update(plan_id, loads_before=json.dumps(document))

    def set_measured(self, plan_id: int, congestion: float) -> None:
        """Stores the congestion that was measured after the push."""
        self._update(plan_id, measured_after=congestion)

    def note_spike(self, plan_id: int) -> None:
        """Stores that it goes back, or is rolled back, for what may be a mere spike."""
        self._update(plan_id, for_spike=True)

    def end_watch(self, plan_id: int, action: Action, why: str) -> None:
        """Ends the watch on an applied plan, as verified or unverified."""
        with self._database.writing():
            self._update(plan_id, unverified=False)
            self._history.add(
                action, DAEMON, why, plan_id, has_measurement=action is Action.VERIFIED
            )

    def get(self, plan_id: int) -> StoredPlan | None:
        return next(iter(self._select("plans.id = ?", plan_id)), None)

    def kind_of(self, plan_id: int) -> PlanKind:
        ((kind,),) = self._database.execute("SELECT kind FROM plans WHERE id = ?", plan_id)
        return PlanKind(kind)

    def in_state(self, *states: PlanState) -> list[StoredPlan]:
        """The plans in any of these states, oldest first."""
        return self._select(f"outcome IN ({placeholders(states)})", *states)

    def being_watched(self) -> list[StoredPlan]:
        """The applied plans whose effect is still to be measured."""
        return self._select("outcome = ? AND unverified", PlanState.APPLIED)

    def applied_in_last_day(self) -> list[StoredPlan]:
        """The plans that were applied in the last 24 hours, even if they were undone later."""
        return self._select("applied_at > ?", self._database.now() - DAY_S)

    def rolled_back_in_last_day(self) -> list[StoredPlan]:
        """The plans that were pushed in the last 24 hours, and then rolled back."""
        since = self._database.now() - DAY_S
        return self._select("pushed_at > ? AND outcome = ?", since, PlanState.ROLLED_BACK)

    def latest(self, count: int) -> list[StoredPlan]:
        """The latest plans, newest first."""
        condition = "plans.id IN (SELECT id FROM plans ORDER BY id DESC LIMIT ?)"
        return list(reversed(self._select(condition, count)))

    def recent_dry_run(self, max_age_s: float) -> StoredPlan | None:
        """The latest plan, if a dry run has shown it within so many seconds."""
        condition = "plans.id = (SELECT max(id) FROM plans) AND outcome = ? AND updated_at >= ?"
        found = self._select(condition, PlanState.DRY_RUN, self._database.now() - max_age_s)
        return next(iter(found), None)

    def pushes_in_last_day(self) -> int:
        """How many pushes the daemon has begun in the last 24 hours, other than to go back."""
        ((count,),) = self._database.execute(
            "SELECT count(*) FROM plans "
            f"WHERE pushed_at > ? AND kind NOT IN ({placeholders(FINAL_KINDS)})",
            self._database.now() - DAY_S,
            *FINAL_KINDS,
        )
        return int(count)

    def since_push_or_rejection_s(self) -> float | None:
        """How long ago a router was last changed, even if that was undone, or a plan rejected."""
        now = self._database.now()
        ((last,),) = self._database.execute(
            "SELECT max(updated_at) FROM plans WHERE pushed_at IS NOT NULL OR outcome = ?",
            PlanState.REJECTED,
        )
        return None if last is None else max(0.0, now - float(last))

    def move_timers(self, step_s: float, now: float) -> None:
        """Moves the times that timers count from, after a step of the clock.

        Those that are then in the future move back together, until the latest of them is `now`.
        """
        is_waiting = f"outcome IN ({', '.join(repr(state.value) for state in WAITING)})"
        timers = dict.fromkeys(("updated_at", "pushed_at", "applied_at"), "true")
        for column, rows in (timers | {"created_at": is_waiting}).items():
            update = f"UPDATE plans SET {column} = {column} + ? WHERE {rows} AND {column}"
            if step_s:
                self._database.execute(f"{update} IS NOT NULL", step_s)
            ((latest,),) = self._database.execute(f"SELECT max({column}) FROM plans WHERE {rows}")
            if latest is not None and latest > now:
                self._database.execute(f"{update} > ?", now - latest, now)

    def delete_before(self, time: float) -> None:
        """Deletes old plans, but none that is unfinished, or that a halt, revert or harm names."""
        unfinished = (*WAITING, *IN_PROGRESS)
        old = (
            "SELECT id FROM plans WHERE updated_at < ? AND NOT unverified "
            f"AND outcome NOT IN ({placeholders(unfinished)}) "
            "AND id NOT IN (SELECT plan_id FROM harms) "
            "AND id NOT IN (SELECT coalesce(json_extract(value, '$.plan_id'), 0) FROM controls)"
        )
        self._database.execute(
            f"UPDATE cycles SET plan_id = NULL WHERE plan_id IN ({old})", time, *unfinished
        )
        self._database.execute(f"DELETE FROM plans WHERE id IN ({old})", time, *unfinished)

    def _update(self, plan_id: int, **columns: object) -> None:
        settings = ", ".join(f"{name} = ?" for name in columns)
        self._database.execute(
            f"UPDATE plans SET {settings} WHERE id = ?", *columns.values(), plan_id
        )

    def _select(self, condition: str, *values: object) -> list[StoredPlan]:
        self._database.now()  # If the clock has stepped, this moves the plans' times first.
        rows = self._database.execute(
            "SELECT plans.id, kind, outcome, reason, created_at, applied_at, "
            "congestion, measured_after, for_spike, plan, network, loads_before "
            f"FROM plans JOIN snapshots ON snapshots.id = snapshot_id WHERE {condition} "
            "ORDER BY plans.id",
            *values,
        )
        applied = {row["id"] for row in rows if row["outcome"] == PlanState.APPLIED}
        reversal_of = reversals(self._database, applied)
        return [
            replace(
                StoredPlan(plan_id, PlanKind(kind), PlanState(state), *rest),
                reversal=reversal_of.get(plan_id),
            )
            for plan_id, kind, state, *rest in rows
        ]
