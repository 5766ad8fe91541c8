"""What holds the daemon back, and what an operator has asked of it."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, replace
from enum import StrEnum
from typing import Any

from .database import Database
from .history import DAEMON, Action, History

_FAILURES, _REVERT = "failures", "revert"


class HoldKind(StrEnum):
    """What keeps the daemon from pushing until `ospftune resume`, the gravest first."""

    HALTED = "halted"
    """A push could not be rolled back."""
    BREAKER = "breaker"
    """Several pushes in a row were rolled back."""
    PAUSED = "paused"
    """An operator has asked for it."""


@dataclass(frozen=True)
class Hold:
    """Who has put the daemon on hold, when and why. A halt names its plan."""

    at: float
    who: str
    why: str
    plan_id: int | None = None


@dataclass(frozen=True)
class RevertRequest:
    """An operator's request to take back one plan, or without a `plan_id` all of them."""

    at: float
    who: str
    why: str
    plan_id: int | None


class Controls:
    """The table of holds, the waiting revert, and the circuit breaker's count."""

    def __init__(self, database: Database, history: History) -> None:
        self._database, self._history = database, history

    def holds(self) -> dict[HoldKind, Hold]:
        """The holds in force, the gravest first."""
        return {kind: Hold(**found) for kind in HoldKind if (found := self._get(kind))}

    def halt(self, plan_id: int, why: str) -> None:
        """Puts the daemon on hold for a halted plan, whose own event is in the history."""
        self._hold(HoldKind.HALTED, DAEMON, why, plan_id)

    def pause(self, who: str, why: str) -> None:
        with self._database.writing():
            self._hold(HoldKind.PAUSED, who, why)
            self._history.add(Action.PAUSED, who, why)

    def resume(self, who: str, why: str) -> list[HoldKind]:
        """Lifts every hold, and says which there were."""
        with self._database.writing():
            if lifted := list(self.holds()):
                self._history.add(Action.RESUMED, who, why)
            for name in *HoldKind, _FAILURES:
                self._delete(name)
        return lifted

    def count_failure(self, max_failures: int, why: str) -> bool:
        """Counts a rolled-back push, and says whether that opens the circuit breaker."""
        with self._database.writing():
            failures = int(self._get(_FAILURES) or 0) + 1
            self._set(_FAILURES, failures)
            if failures < max_failures:
                return False
            row = (
                "a push failed" if failures == 1 else f"{failures} pushes in a row failed; the last"
            )
            cause = f"{row}: {why}"
            self._hold(HoldKind.BREAKER, DAEMON, cause)
            self._history.add(Action.BREAKER_OPENED, DAEMON, cause)
            return True

    def count_success(self) -> None:
        """Ends the row of failures."""
        self._delete(_FAILURES)

    def waiting_revert(self) -> RevertRequest | None:
        self._database.now()  # If the clock has stepped, this moves the request's time first.
        return RevertRequest(**found) if (found := self._get(_REVERT)) else None

    def request_revert(self, who: str, why: str, plan_id: int | None) -> RevertRequest:
        request = RevertRequest(self._database.now(), who, why, plan_id)
        action = Action.BASELINE_REQUESTED if plan_id is None else Action.REVERT_REQUESTED
        with self._database.writing():
            self._set(_REVERT, asdict(request))
            self._history.add(action, who, why, plan_id)
        return request

    def close_revert(self, request: RevertRequest, refusal: str | None = None) -> None:
        """Ends a request: as served, or with a `refusal` as dropped."""
        with self._database.writing():
            if self.waiting_revert() == request:
                self._delete(_REVERT)
            if refusal:
                self._history.add(Action.REVERT_DROPPED, DAEMON, refusal, request.plan_id)

    def move_timer(self, step_s: float, now: float) -> None:
        """Moves the time of a waiting revert after a step of the clock, but not beyond `now`.

        It may have been ordered after the step, and must not expire by that. So it grows no older.
        """
        if request := self.waiting_revert():
            at = min(request.at + max(step_s, 0), now)
            self._set(_REVERT, asdict(replace(request, at=at)))

    def _hold(self, kind: HoldKind, who: str, why: str, plan_id: int | None = None) -> None:
        self._set(kind, asdict(Hold(self._database.now(), who, why, plan_id)))

    def _get(self, name: str) -> Any:
        rows = self._database.execute("SELECT value FROM controls WHERE name = ?", name)
        return json.loads(rows[0]["value"]) if rows else None

    def _set(self, name: str, value: object) -> None:
        self._database.insert("controls", replacing=True, name=name, value=json.dumps(value))

    def _delete(self, name: str) -> None:
        self._database.execute("DELETE FROM controls WHERE name = ?", name)
