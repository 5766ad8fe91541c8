"""The commands that steer a daemon, through its database."""

from __future__ import annotations

import getpass
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from rich.console import Console

from ospftune_optimizer import InputError

from ...config import Config
from ...config.remedies import command_line
from ...cycle.windows import expires_at
from ...errors import FailedError
from ...outcome import Outcome
from ...reports.console import plain_console
from ...reports.phrases import counted, moment
from ...reports.record_phrases import reversal_words
from ...stop import Stop
from ...store import Store
from ...store.controls import HoldKind, RevertRequest
from ...store.plan_life import REVERTIBLE, PlanEvent, PlanState, TransitionError
from ...store.plans import StoredPlan
from .database import find_plan, opened
from .revert_forecast import print_forecast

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
        _decide(store, stored, PlanEvent.APPROVE, reason)
        print(
            f"Plan {plan_id} is approved. The daemon checks it on fresh traffic and pushes it when "
            f"it next may, unless that is after {moment(expires_at(stored, config))}."
        )
        _print_obstacles(config, store)


def reject(path: Path, plan_id: int, reason: str) -> None:
    """Drops a plan that waits."""
    with opened(path) as (_, store):
        _decide(store, find_plan(store, plan_id), PlanEvent.REJECT, reason)
        print(f"Plan {plan_id} is rejected. No other is proposed until the hold-down has passed.")


def _decide(store: Store, stored: StoredPlan, event: PlanEvent, reason: str) -> None:
    if stored.reversal:
        raise TransitionError(stored.id, stored.state, event, stored.shown_state)
    store.plans.advance(stored.id, event, _checked(reason), _user())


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
    console, reason = plain_console(sys.stdout), _checked(reason)
    with opened(path) as (config, store):
        stored = _revertible(store, plan_id)
        if obstacle := next(_obstacles_to_revert(config, store), None):
            raise FailedError(obstacle)
        with console:  # Buffered, so that a reader who stops early cannot keep the order back.
            _warn_of_effects(console, config, store, stored)
            if stop.requested:
                raise FailedError("told to stop, so nothing is reverted")
            request = store.controls.request_revert(_user(), reason, plan_id)
            if store.has_daemon:
                console.print(
                    "The daemon reverts in its next cycle, by the traffic then; "
                    "`ospftune history` has the outcome.",
                    soft_wrap=True,
                )
                return True
        return _revert_at_once(console, config, store, request, stop)


def _warn_of_effects(
    console: Console, config: Config, store: Store, stored: StoredPlan | None
) -> None:
    try:
        # Without a daemon, this command prints the whole plan once it has measured.
        print_forecast(console, config, store, stored, in_full=store.has_daemon)
    except (FailedError, InputError) as error:  # Only the routers can rule a way back out.
        console.print(f"Warning: {error}. It is tried all the same.", soft_wrap=True)


def preview_revert(path: Path, plan_id: int | None) -> None:
    """Prints what a revert would do. It contacts no router, and cannot write to the database."""
    console = plain_console(sys.stdout)
    with opened(path, read_only=True) as (config, store):
        print_forecast(console, config, store, _revertible(store, plan_id), in_full=True)
        lines = [
            f"It cannot be done just now: {each}." for each in _obstacles_to_revert(config, store)
        ]
    command = command_line(config, "revert", plan_id or "--baseline")
    for line in *lines, f"Dry run: nothing has changed. To revert: {command}":
        console.print(line, soft_wrap=True)


def _revertible(store: Store, plan_id: int | None) -> StoredPlan | None:
    """The plan, or None for the baseline. Raises `FailedError` if there is nothing to take back."""
    if plan_id is None:
        if not store.journals.baseline():
            raise FailedError("every link has its baseline cost already")
        return None
    stored = find_plan(store, plan_id)
    if stored.reversal and stored.reversal.is_whole:
        raise FailedError(f"plan {plan_id} is already reverted, {reversal_words(stored.reversal)}")
    if stored.state is PlanState.ROLLED_BACK:
        raise FailedError(f"plan {plan_id} is already rolled back, and has left nothing to revert")
    if stored.state not in REVERTIBLE:
        raise FailedError(
            f"plan {plan_id} is {stored.shown_state}: only an applied or halted one is reverted"
        )
    return stored


def _obstacles_to_revert(config: Config, store: Store) -> Iterator[str]:
    if not config.may_push:
        yield "the mode is dry-run, in which nothing is pushed; set it to review"
    if store.controls.waiting_revert():
        yield "another revert is waiting for the daemon; see `ospftune status`"


def _revert_at_once(
    console: Console, config: Config, store: Store, request: RevertRequest, stop: Stop
) -> bool:
    from ...service.daemon import Daemon

    try:
        result = Daemon(config, stop, console).run_once()
    finally:
        is_served = store.controls.waiting_revert() != request
        if not is_served:  # It must not surprise anybody when a daemon next starts.
            store.controls.close_revert(request, "it could not be done at once")
    # A halted plan is itself rolled back. For any other, a new plan is applied.
    wanted = Outcome.ROLLED_BACK if result.plan_id == request.plan_id else Outcome.APPLIED
    return is_served and result.outcome is wanted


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
