"""The history: who did what, when and why."""

from __future__ import annotations

from enum import StrEnum
from typing import Any

from .database import Database
from .plan_life import PlanState
from .reversals import reversals

DAEMON = "daemon"
"""Who acts when no person does."""
FIGURES = "before", "predicted", "measured"
"""The congestion figures of an event."""

_PLAN_FIGURES = (
    "measured_after AS measured, json_extract(plan, '$.congestion.before') AS before, "
    "json_extract(plan, '$.congestion.after') AS predicted"
)


class Action(StrEnum):
    """What the history records beside a plan's new state. The values are stored."""

    VERIFIED = "verified"
    UNVERIFIED = "unverified"
    RULED_OUT = "ruled_out"
    ALLOWED = "allowed"
    PAUSED = "paused"
    BREAKER_OPENED = "breaker"
    RESUMED = "resumed"
    REVERT_REQUESTED = "revert_requested"
    BASELINE_REQUESTED = "baseline_requested"
    REVERT_DROPPED = "revert_dropped"


class History:
    """The table of events."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(
        self,
        action: Action | PlanState,
        who: str,
        why: str,
        plan_id: int | None = None,
        *,
        has_prediction: bool = False,
        has_measurement: bool = False,
    ) -> None:
        """Adds an event. It may keep its plan's figures as they are now, since those change."""
        database = self._database
        figures = {}
        if has_prediction or has_measurement:
            (row,) = database.execute(f"SELECT {_PLAN_FIGURES} FROM plans WHERE id = ?", plan_id)
            names = ("before", "predicted") if has_prediction else ("measured",)
            figures = {f"own_{name}": row[name] for name in names}
        database.insert(
            "events", at=database.now(), who=who, action=action, why=why, plan_id=plan_id, **figures
        )

    def events(self, plan_id: int | None = None, limit: int = -1) -> list[dict[str, Any]]:
        """The latest events, of all plans or of one, oldest first.

        Each has its plan's latest figures, and under `figures` those that are its own.
        """
        rows = self._database.execute(
            f"SELECT at, who, action, why, plan_id, kind, {_PLAN_FIGURES}, "
            "outcome, own_before, own_predicted, own_measured "
            "FROM (SELECT * FROM events WHERE ?1 IS NULL OR plan_id = ?1 "
            "ORDER BY id DESC LIMIT ?2) AS latest "
            "LEFT JOIN plans ON plans.id = plan_id ORDER BY latest.id",
            plan_id,
            limit,
        )
        events = [dict(row) for row in rows]
        applied = {e["plan_id"] for e in events if e.pop("outcome") == PlanState.APPLIED}
        reversal_of = reversals(self._database, applied)
        for event in events:
            event["figures"] = {name: event.pop(f"own_{name}") for name in FIGURES}
            event["shown_action"] = event["action"].replace("_", " ")
            reversal = reversal_of.get(event["plan_id"])
            if reversal and event["action"] == PlanState.APPLIED:
                event["shown_action"] = f"pushed, later {reversal.word}"
        return events

    def delete_before(self, time: float) -> None:
        """Deletes old events, but for those of plans, which go with their plan."""
        self._database.execute("DELETE FROM events WHERE at < ? AND plan_id IS NULL", time)
