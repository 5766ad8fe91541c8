"""The commands that steer a daemon, through its database."""

from __future__ import annotations

import getpass
import os
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

from ospftune_optimizer import InputError

from ...config import Config
from ...cycle.windows import expires_at
from ...errors import FailedError
from ...outcome import Outcome
from ...reports.phrases import counted, moment
from ...stop import Stop
from ...store import Store
from ...store.controls import HoldKind, RevertRequest
from ...store.plan_life import REVERTIBLE, PlanEvent, PlanState
from .database import find_plan, opened

MAX_REASON = 500
_HOLD_NAMES = {
    HoldKind.HALTED: "the halt",
    HoldKind.BREAKER: "the circuit breaker",
    HoldKind.PAUSED: "the pause",
}


def approve(path: Path, plan_id: int, reason: str) -> None:
    """Lets the daemon push a plan that awaits review."""
    with opened(path) as (config, store):
        stored = find_plan(store, plan_id)
        if stored.state is PlanState.DRY_RUN:
            raise FailedError(
                f"plan {plan_id} is a dry run's; set the mode to review, and approve the plan that "
                "the daemon then proposes"
            )
        store.plans.expire(partial(expires_at, config=config))
        store.plans.advance(plan_id, PlanEvent.APPROVE, _checked(reason), _user())
        print(
            f"Plan {plan_id} is approved. The daemon checks it on fresh traffic and pushes it when "
            f"it next may, unless that is after {moment(expires_at(stored, config))}."
        )
        _print_obstacles(config, store)


def reject(path: Path, plan_id: int, reason: str) -> None:
    """Drops a plan that waits."""
    with opened(path) as (_, store):
        find_plan(store, plan_id)
        store.plans.advance(plan_id, PlanEvent.REJECT, _checked(reason), _user())
        print(f"Plan {plan_id} is rejected. No other is proposed until the hold-down has passed.")


def pause(path: Path, reason: str) -> None:
    """Puts the daemon on hold."""
    with opened(path, create=True) as (_, store):
        store.controls.pause(_user(), _checked(reason))
        print(
            "Paused. A push that is under way is finished and checked. The daemon begins no other, "
            "except for a revert that you ask for, even if its own costs come to do harm."
        )


def resume(path: Path, reason: str) -> None:
    """Lifts every hold, and says what a halted plan has left on the routers."""
    with opened(path) as (_, store):
        halt = store.controls.holds().get(HoldKind.HALTED)
        lifted = store.controls.resume(_user(), _checked(reason))
        names = " and ".join(_HOLD_NAMES[kind] for kind in lifted)
        print(f"Lifted {names}." if lifted else "Nothing was holding the daemon back.")
        if halt and halt.plan_id and (left := store.journals.open(halt.plan_id).steps_to_undo()):
            print(
                f"By its journal, plan {halt.plan_id} has {counted(len(left), 'step')} left to "
                f"undo. `ospftune revert {halt.plan_id}` undoes whatever is still there."
            )


def allow(path: Path, plan_id: int, reason: str) -> None:
    """Lets the daemon propose the like of a plan that did harm."""
    with opened(path) as (_, store):
        find_plan(store, plan_id)
        if plan_id not in (harm.plan_id for harm in store.harms.all()):
            raise FailedError(f"nothing is ruled out because of plan {plan_id}")
        store.harms.forget(plan_id, _user(), _checked(reason))
        print(f"Plans like plan {plan_id} are allowed again.")


def revert(path: Path, plan_id: int | None, reason: str, stop: Stop) -> bool:
    """Asks the daemon for a revert, or without one does it. Returns whether all went well."""
    with opened(path) as (config, store):
        _require_revertible(config, store, plan_id)
        request = store.controls.request_revert(_user(), _checked(reason), plan_id)
        if store.has_daemon:
            print("The daemon reverts in its next cycle; `ospftune history` has the outcome.")
            return True
        return _revert_at_once(config, store, request, stop)


def _revert_at_once(config: Config, store: Store, request: RevertRequest, stop: Stop) -> bool:
    from ...reports.console import plain_console
    from ...service.daemon import Daemon

    try:
        result = Daemon(config, stop, plain_console(sys.stdout)).run_once()
    finally:
        is_served = store.controls.waiting_revert() != request
        if not is_served:  # It must not surprise anybody when a daemon next starts.
            store.controls.close_revert(request, "it could not be done at once")
    # A halted plan is itself rolled back. For any other, a new plan is applied.
    wanted = Outcome.ROLLED_BACK if result.plan_id == request.plan_id else Outcome.APPLIED
    return is_served and result.outcome is wanted


def _require_revertible(config: Config, store: Store, plan_id: int | None) -> None:
    if plan_id is None and not store.journals.baseline():
        raise FailedError("every link has its baseline cost already")
    if plan_id is not None and (state := find_plan(store, plan_id).state) not in REVERTIBLE:
        raise FailedError(f"plan {plan_id} is {state}: only an applied or halted one is reverted")
    if not config.may_push:
        raise FailedError("the mode is dry-run, in which nothing is pushed; set it to review")
    if store.controls.waiting_revert():
        raise FailedError("another revert is waiting for the daemon; see `ospftune status`")


def _print_obstacles(config: Config, store: Store) -> None:
    if not store.has_daemon:
        print("No daemon is running.")
    if not config.may_push:
        print("The mode is dry-run, in which nothing is pushed.")
    for kind in store.controls.holds():
        print(f"It waits for `ospftune resume` to lift {_HOLD_NAMES[kind]}.")


def _checked(reason: str) -> str:
    if len(reason) > MAX_REASON or not reason.isprintable():
        raise InputError(f"--reason must be one line of at most {MAX_REASON} characters")
    return reason


def _user() -> str:
    name = f"uid {os.getuid()}"
    with suppress(KeyError, OSError):
        name = getpass.getuser()
    name = os.environ.get("SUDO_USER") or name
    return "".join(character if character.isprintable() else "?" for character in name)
