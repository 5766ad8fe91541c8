"""A group of steps: all routers are prepared, commit at once, are verified, and confirm at once.

While only some have committed, one plane's traffic may be on the other. So whatever can fail is
done before the first commit, and a failure after it ends the group at once.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from functools import partial

from ..netconf.errors import RouterError
from .at_once import GroupError, at_once
from .journal import Group
from .router_editor import RouterEditor, style_in_group
from .transaction import RETRY_S, RouterAccess, Transaction, naming

Verify = Callable[[float, Callable[[float], None]], None]
"""Judges commits that were sent at a time, and waits by the function that it is given."""

log = logging.getLogger(__name__)


def commit_together(transaction: Transaction, group: Group, verify: Verify) -> None:
    """Makes the steps of a group. After an error, `joint_undo.mend_last_group` must follow."""
    access, steps = transaction.access, {entry.router: entry for entry in group}
    with transaction.journalling(group) as editors:
        styles = [editor.style for editor in editors.values()]
        confirmed: list[str] = []

        def prepare(router: str) -> None:
            step = steps[router]
            editors[router].prepare(step.old_costs, step.new_costs, validates=True)

        def commit(router: str) -> None:
            editor = editors[router]
            editor.commit_prepared(steps[router].new_costs, style_in_group(editor.style, styles))

        def confirm(router: str) -> None:
            editor = editors[router]
            editor.confirm(steps[router].new_costs)
            # A router that cannot cancel shows only when asked that it has ignored a confirmation.
            if editor.rules.pending_commit and editor.probe_for_pending_commit():
                raise RouterError("its commit still waits to be confirmed")
            confirmed.append(router)

        try:
            at_once(prepare, editors)
            _require_sessions(editors)
            sent_s = access.clock()
            at_once(commit, editors)
            log.info(
                "%s have committed within %.2f s.", " and ".join(editors), access.clock() - sent_s
            )
            verify(sent_s, partial(_sleep_on_guard, access, editors, group))
            _require_sessions(editors)
        except Exception:
            _withdraw_if_all_can(editors)
            raise
        try:
            at_once(confirm, editors)
        finally:
            for router in confirmed:
                transaction.journal.settle(router, done=True)


def _require_sessions(editors: Mapping[str, RouterEditor]) -> None:
    """Most routers drop an edit, and undo a pending commit, as soon as its session ends."""
    if lost := [router for router, editor in editors.items() if not editor.is_open]:
        raise GroupError(dict.fromkeys(lost, RouterError("the connection was lost")))


def _sleep_on_guard(
    access: RouterAccess, editors: Mapping[str, RouterEditor], group: Group, seconds: float
) -> None:
    """Waits, unless a router has undone its part, which looks like an LSA that is late."""
    _require_sessions(editors)
    for step in group:
        with naming(step.router):
            editors[step.router].require_standing(step.new_costs)
    while seconds > 0:
        access.sleep(min(seconds, RETRY_S))
        _require_sessions(editors)
        seconds -= RETRY_S


def _withdraw_if_all_can(editors: Mapping[str, RouterEditor]) -> None:
    """Cancels the commits without looking first: one whose session is lost may be undone already.

    If any router needs another commit to go back, that has to be prepared first.
    """
    if all(editor.ends_with_session for editor in editors.values()):
        at_once(lambda router: editors[router].withdraw(), editors)
