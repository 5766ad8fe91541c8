"""Plans as the rows of a list. They come without their snapshots, which may be megabytes each."""

from __future__ import annotations

from dataclasses import dataclass

from ..config.schema import DAY_S
from .database import Database, placeholders
from .plan_life import IN_PROGRESS, WAITING, PlanKind, PlanState
from .reversals import reversals


@dataclass(frozen=True)
class ListedPlan:
    """A plan's state and its main figures."""

    id: int
    kind: PlanKind
    state: PlanState
    shown_state: str
    reason: str
    """That of its state, or else why it was made."""
    created_at: float
    updated_at: float
    pushed_at: float | None
    before: float
    predicted: float
    measured: float | None
    failure_before: float | None
    """Of a plan for failures, the congestion in the worst one."""
    failure_after: float | None


def listed_plans(database: Database, latest: int) -> list[ListedPlan]:
    """So many of the latest plans, and all with commits in the past day. Newest first."""
    rows = database.execute(
        "SELECT id, kind, outcome, coalesce(nullif(reason, ''), "
        "(SELECT why FROM events WHERE plan_id = plans.id ORDER BY id LIMIT 1), ''), "
        "created_at, updated_at, pushed_at, "
        "json_extract(plan, '$.congestion.before'), json_extract(plan, '$.congestion.after'), "
        "measured_after, json_extract(plan, '$.failure_relief.before.congestion'), "
        "json_extract(plan, '$.failure_relief.after.congestion') FROM plans "
        "WHERE id IN (SELECT id FROM plans ORDER BY id DESC LIMIT ?) "
        "OR id IN (SELECT plan_id FROM journal WHERE written_at > ?) ORDER BY id DESC",
        latest,
        database.now() - DAY_S,
    )
    applied = {row["id"] for row in rows if row["outcome"] == PlanState.APPLIED}
    reversal_of = reversals(database, applied)
    plans = []
    for plan_id, kind, outcome, *rest in rows:
        words = reversal_of[plan_id].word if plan_id in reversal_of else outcome.replace("_", " ")
        plans.append(ListedPlan(plan_id, PlanKind(kind), PlanState(outcome), words, *rest))
    return plans


def states_of_unfinished(database: Database) -> list[tuple[int, str, float]]:
    """Of each plan that waits or is being pushed: its id, its state, and when it was made."""
    states = *WAITING, *IN_PROGRESS
    query = f"SELECT id, outcome, created_at FROM plans WHERE outcome IN ({placeholders(states)})"
    return [tuple(row) for row in database.execute(query, *states)]
