"""A plan's life: its kinds, its states, and the one table of what may follow what."""

from __future__ import annotations

from enum import Enum, StrEnum, auto
from typing import NamedTuple

from ..errors import FailedError


class PlanKind(StrEnum):
    """Why a plan was made. The values are stored."""

    TUNE = "tune"
    """To lower congestion."""
    REVERT = "revert"
    """An operator has asked to take one plan back."""
    BASELINE = "baseline"
    """An operator has asked to take all plans back."""
    AUTO_BASELINE = "auto-baseline"
    """The daemon takes all plans back, as the congestion has passed."""
    RETURN = "return"
    """The daemon takes costs back, as the operator's own would do better."""


class PlanState(StrEnum):
    """Where a plan stands. The values are stored, and are a plan's `outcome` in JSON."""

    NEW = ""
    """Only within the transaction that stores it."""
    DRY_RUN = "dry_run"
    AWAITING_REVIEW = "awaiting_review"
    APPROVED = "approved"
    REJECTED = "rejected"
    EXPIRED = "expired"
    STALE = "stale"
    PUSHING = "pushing"
    REFUSED = "refused"
    APPLIED = "applied"
    UNDOING = "undoing"
    ROLLED_BACK = "rolled_back"
    HALTED = "halted"
    INTERRUPTED = "interrupted"
    """A push that a version-1 database had left open, without a journal."""


class PlanEvent(Enum):
    """What can happen to a plan."""

    SHOW = auto()
    PROPOSE = auto()
    APPROVE = auto()
    REJECT = auto()
    EXPIRE = auto()
    GO_STALE = auto()
    BEGIN_PUSH = auto()
    REFUSE = auto()
    KEEP_APPROVAL = auto()
    APPLY = auto()
    BEGIN_ROLLBACK = auto()
    FINISH_ROLLBACK = auto()
    HALT = auto()


class Transition(NamedTuple):
    """The states in which an event may happen, and the state that it leads to."""

    sources: tuple[PlanState, ...]
    target: PlanState


REQUESTED_KINDS = PlanKind.REVERT, PlanKind.BASELINE
"""The kinds that an operator asks for."""
FINAL_KINDS = *REQUESTED_KINDS, PlanKind.RETURN
"""The kinds that are never rolled back once applied, and that no cap on pushes counts."""
WAITING = PlanState.AWAITING_REVIEW, PlanState.APPROVED
"""The plan waits for a person, or for its time."""
IN_PROGRESS = PlanState.PUSHING, PlanState.UNDOING
"""Routers are being changed. Between cycles, this means that a push was cut short."""
REVERTIBLE = PlanState.APPLIED, PlanState.HALTED
"""Some of the plan's costs may be on routers."""

# A rollback goes ahead even if its beginning cannot be stored, so it may end from those states too.
_ROLLING_BACK = (*IN_PROGRESS, *REVERTIBLE)

TRANSITIONS = {
    PlanEvent.SHOW: Transition((PlanState.NEW,), PlanState.DRY_RUN),
    PlanEvent.PROPOSE: Transition((PlanState.NEW,), PlanState.AWAITING_REVIEW),
    PlanEvent.APPROVE: Transition((PlanState.AWAITING_REVIEW,), PlanState.APPROVED),
    PlanEvent.REJECT: Transition(WAITING, PlanState.REJECTED),
    PlanEvent.EXPIRE: Transition(WAITING, PlanState.EXPIRED),
    PlanEvent.GO_STALE: Transition((*WAITING, PlanState.PUSHING), PlanState.STALE),
    PlanEvent.BEGIN_PUSH: Transition((PlanState.NEW, PlanState.APPROVED), PlanState.PUSHING),
    PlanEvent.REFUSE: Transition((PlanState.PUSHING,), PlanState.REFUSED),
    PlanEvent.KEEP_APPROVAL: Transition((PlanState.REFUSED,), PlanState.APPROVED),
    PlanEvent.APPLY: Transition((PlanState.PUSHING,), PlanState.APPLIED),
    PlanEvent.BEGIN_ROLLBACK: Transition(REVERTIBLE, PlanState.UNDOING),
    PlanEvent.FINISH_ROLLBACK: Transition(_ROLLING_BACK, PlanState.ROLLED_BACK),
    PlanEvent.HALT: Transition(_ROLLING_BACK, PlanState.HALTED),
}


class TransitionError(FailedError):
    """An event is not allowed in the plan's state, usually because somebody else came first."""

    def __init__(
        self, plan_id: int, state: PlanState, event: PlanEvent, shown_state: str = ""
    ) -> None:
        target = TRANSITIONS[event].target
        words = shown_state or state.replace("_", " ")
        super().__init__(f"plan {plan_id} cannot be {target}, because it is {words}")
        self.state = state


def state_after(plan_id: int, state: PlanState, event: PlanEvent) -> PlanState:
    """The state that an event leads to. Raises `TransitionError` if the table forbids it."""
    sources, target = TRANSITIONS[event]
    if state not in sources:
        raise TransitionError(plan_id, state, event)
    return target
