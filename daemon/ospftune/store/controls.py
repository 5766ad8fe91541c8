"""What holds the daemon back, and what an operator has asked of it."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from typing import Any, Literal

from .database import DAEMON, Database

HoldKind = Literal["halted", "breaker", "paused"]
HOLDS: tuple[HoldKind, ...] = "halted", "breaker", "paused"


@dataclass(frozen=True)
class Order:
    """Who has ordered a hold or a revert, when and why. A revert without a plan is to baseline."""

    at: float
    who: str
    why: str
    plan_id: int | None = None


class Controls:
    def __init__(self, database: Database) -> None:
        self._database = database

    def holds(self) -> dict[HoldKind, Order]:
        """The gravest first."""
        return {kind: Order(**found) for kind in HOLDS if (found := self._get(kind))}

    def hold(self, kind: HoldKind, who: str, why: str, plan_id: int | None = None) -> None:
        with self._database.writing():
            self._set(kind, asdict(Order(self._database.now(), who, why, plan_id)))
            if kind != "halted":  # That is a plan's outcome, and has its event.
                self._database.add_event(kind, who, why)

    def resume(self, who: str, why: str) -> list[HoldKind]:
        """Lifts every hold, and says which there were."""
        with self._database.writing():
            if lifted := list(self.holds()):
                self._database.add_event("resumed", who, why)
            for name in *HOLDS, "failures":
                self._set(name, None)
        return lifted

    def count_failure(self, most: int, why: str) -> bool:
        """Whether it opens the circuit breaker."""
        with self._database.writing():
            failures = int(self._get("failures") or 0) + 1
            self._set("failures", failures)
            if failures >= most:
                self.hold("breaker", DAEMON, f"{failures} pushes in a row failed; the last: {why}")
        return failures >= most

    def count_success(self) -> None:
        self._set("failures", None)

    @property
    def revert(self) -> Order | None:
        """The one that is waiting for the daemon."""
        return Order(**found) if (found := self._get("revert")) else None

    def request_revert(self, who: str, why: str, plan_id: int | None) -> None:
        with self._database.writing():
            self._set("revert", asdict(Order(self._database.now(), who, why, plan_id)))
            action = "baseline_requested" if plan_id is None else "revert_requested"
            self._database.add_event(action, who, why, plan_id)

    def close_revert(self, order: Order, refusal: str | None = None) -> None:
        with self._database.writing():
            if self.revert == order:
                self._set("revert", None)
            if refusal:
                self._database.add_event("revert_dropped", DAEMON, refusal, order.plan_id)

    def _get(self, name: str) -> Any:
        rows = self._database.execute("SELECT value FROM controls WHERE name = ?", name)
        return json.loads(rows[0]["value"]) if rows else None

    def _set(self, name: str, value: object) -> None:
        if value is None:
            self._database.execute("DELETE FROM controls WHERE name = ?", name)
        else:
            self._database.insert("controls", replacing=True, name=name, value=json.dumps(value))
