"""Takes a group of routers back at once, and never leaves it half made if that can be helped.

If one router cannot be changed, the others follow it: back if it has gone back by itself, and
forward again if it cannot go back.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from enum import Enum

from ..netconf.errors import RouterError
from .at_once import GroupError, at_once
from .journal import Edit, EntryKind, Group, JournalEntry, as_group, metrics_of
from .progress import let_settle
from .router_editor import without_timer
from .transaction import RETRY_S, StuckError, Transaction

TRIES_IN_A_ROW = 2
"""A router that answers is tried so often before the others follow it."""
MOST_REDOS = 2
"""Each time that a group goes half back and forward again, it moves traffic."""
LONGEST_PAUSE_S = 10
"""A router's timer may run out in a pause, and the others should follow soon."""

_Errors = Mapping[str, RouterError]


class _Side(Enum):
    """Where a router stands."""

    MADE = "new"
    UNDONE = "old"


def undo_together(transaction: Transaction, undoing: Group) -> None:
    """Makes these commits at once. Raises `StuckError` if a router keeps that from being done.

    It leaves a whole group as it is, if it finds that somebody else has changed one of our costs.
    """
    _Undoing(transaction, undoing, may_stay=lambda: bool(transaction.new_foreign_costs)).run()


def mend_last_group(transaction: Transaction) -> None:
    """Undoes a group of steps that has been cut short, unless it stands whole and for good.

    That cannot wait for OSPF to settle or for a new order: the group may be half made, or become so
    when the first of its timers runs out.
    """
    journal = transaction.journal
    steps = journal.step_groups[-1]
    if len(steps) > 1 and any(step in journal.in_doubt.values() for step in steps):
        undoing = [_reversed(step, EntryKind.UNDO) for step in steps]
        _Undoing(transaction, undoing, may_stay=lambda: True).run()


def leave_no_half(transaction: Transaction) -> list[str]:
    """Before a halt: undoes the rest of each group of which a router has lost its part.

    Returns what the LSAs say of those groups' routers that are out of reach.
    """
    seen: list[str] = []
    for steps in transaction.journal.standing_groups():
        if len(steps) > 1:
            undoing = [_reversed(step, EntryKind.UNDO) for step in steps]
            seen += _Undoing(transaction, undoing, may_stay=lambda: True).follow_those_back()
    return list(dict.fromkeys(seen))


def _reversed(entry: JournalEntry, kind: EntryKind) -> JournalEntry:
    edits = tuple(replace(edit, old=edit.new, new=edit.old) for edit in entry.edits)
    return JournalEntry(kind, entry.router, entry.instance, edits)


class _Undoing:
    """One group's way back. Its commits have no timers, as one of those could split it again."""

    def __init__(
        self, transaction: Transaction, undoing: Group, may_stay: Callable[[], bool]
    ) -> None:
        self._transaction, self._journal = transaction, transaction.journal
        self._undoing = {entry.router: entry for entry in undoing}
        self._editors = {e.router: transaction.editor(e.router, e.instance) for e in undoing}
        self._may_stay = may_stay
        self._unreachable: _Errors = {}
        self._redos = 0

    def run(self) -> None:
        """It outwaits the timers, which some routers round up to minutes."""
        access = self._transaction.access
        deadline = access.clock() + 1.25 * 60 * math.ceil(access.settings.confirm_timeout_s / 60)
        pause_s = RETRY_S
        while stuck := self._try_to_undo():
            timers_have_ended = access.clock() >= deadline
            sides = self._sides_of(stuck)
            with suppress(GroupError):  # The next round finds out where that has left them.
                self._follow(sides, timers_have_ended)
            if timers_have_ended or self._redos >= MOST_REDOS:
                error = GroupError(stuck)
                raise StuckError(f"undoing failed at {error}", error.remedy)
            access.sleep(min(pause_s, max(0, deadline - access.clock())))
            pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def follow_those_back(self) -> list[str]:
        """One try, and only if some router is back already."""
        unreachable = self._reach()
        sides = self._sides_of(unreachable)
        back = self._editors.keys() - {*unreachable, *self._left()}
        sides |= dict.fromkeys(back, _Side.UNDONE)
        if _Side.UNDONE in sides.values() and not self._journal.foreign:
            try:
                self._follow(sides, timers_have_ended=True)
            except GroupError:
                self._reach()  # So that the halt can say where that has left them.
        return [
            f"{router} seems to have its {side.value} metrics"
            for router in unreachable
            if (side := sides[router])
        ]

    def _try_to_undo(self) -> _Errors:
        """Returns the routers that stand in the way, with their errors."""
        failed: _Errors = {}
        tries = 0
        while self._left() or self._journal.in_doubt.keys() & self._editors.keys():
            if self._reach():
                return self._unreachable
            left = self._left()
            if not left or (self._stands_for_good(left) and self._may_stay()):
                break
            if tries == TRIES_IN_A_ROW:
                stuck = {router: failed[router] for router in left if router in failed}
                return stuck or dict.fromkeys(left, RouterError("its costs have not gone back"))
            tries += 1
            try:
                self._undo_on(left)
            except GroupError as error:
                failed = error.errors
        return {}

    def _reach(self) -> _Errors:
        """Locks the routers, and corrects the journal by them. Returns those that cannot be had.

        One with a commit that can be withdrawn is left alone, as a new lock would do that.
        """
        editors, errors = self._editors, dict[str, RouterError]()
        routers = [router for router, editor in editors.items() if not editor.can_withdraw]
        try:
            at_once(lambda router: editors[router].lock(), routers)
        except GroupError as error:
            errors |= error.errors
        for router in routers:
            try:
                if router not in errors:
                    self._transaction.reconcile(router)
            except RouterError as error:
                errors[router] = error
        for router in errors:
            editors[router].close()
        self._unreachable = errors
        return errors

    def _commit_back(self, router: str) -> Group:
        """The commit that this router still needs by the journal, or none."""
        return self._journal.step_back(metrics_of([self._undoing[router]]), self._journal.costs)

    def _left(self) -> list[str]:
        """The routers that have yet to go back."""
        return [
            router
            for router, editor in self._editors.items()
            if editor.can_withdraw or self._commit_back(router)
        ]

    def _stands_for_good(self, left: Collection[str]) -> bool:
        """Whether the group is whole, and no timer can change that. A person's cost has no say."""
        foreign = self._journal.foreign
        return all(
            (router in left and not self._has_timer(router))
            or all(edit.link in foreign for edit in entry.edits)
            for router, entry in self._undoing.items()
        )

    def _has_timer(self, router: str) -> bool:
        """Whether the router may yet undo its step by itself."""
        doubt = self._journal.in_doubt.get(router)
        has_open_step = doubt is not None and doubt.kind is EntryKind.STEP
        return has_open_step or self._editors[router].has_pending_commit

    def _undo_on(self, routers: Collection[str]) -> None:
        withdrawing = [router for router in routers if self._editors[router].can_withdraw]
        commits = [e for r in routers if r not in withdrawing for e in self._commit_back(r)]
        self._commit_at_once(commits, withdrawing)

    def _commit_at_once(self, commits: Group, withdrawing: Collection[str] = ()) -> None:
        """Prepares the commits, and then sends them, while the other routers withdraw theirs."""
        editors, costs = self._editors, {entry.router: entry.new_costs for entry in commits}
        old = {entry.router: entry.old_costs for entry in commits}

        def prepare(router: str) -> None:
            editors[router].prepare(old[router], costs[router], validates=False)

        def send(router: str) -> None:
            editor = editors[router]
            if router in withdrawing:
                editor.withdraw()
            else:
                editor.commit_prepared(costs[router], without_timer(editor.style))
                editor.confirm(costs[router])

        try:
            with self._transaction.journalling(as_group(commits)):
                at_once(prepare, costs)
                at_once(send, [*costs, *withdrawing])
        except GroupError as error:
            for router in costs:
                if router in error.errors:
                    editors[router].close()
                else:
                    editors[router].withdraw()
            raise

    def _sides_of(self, stuck: Collection[str]) -> dict[str, _Side | None]:
        """Where these routers stand, by the journal, or for one out of reach by its LSA."""
        advertised = self._advertised() if self._unreachable else {}
        return {router: self._side_of(router, advertised) for router in stuck}

    def _side_of(self, router: str, advertised: Mapping[str, int]) -> _Side | None:
        edits = self._undoing[router].edits
        if seen := [self._stands(e, advertised[e.link]) for e in edits if e.link in advertised]:
            return _Side.MADE if any(seen) else _Side.UNDONE
        if router in self._journal.in_doubt:
            return None
        return _Side.MADE if self._commit_back(router) else _Side.UNDONE

    def _stands(self, undoing: Edit, metric: int) -> bool:
        """Whether this metric is the step's, or that of a later one, which may be in doubt."""
        entries = (entry for entry in self._journal.entries if entry.kind is not EntryKind.FOREIGN)
        ours = [edit for entry in entries for edit in entry.edits if edit.link == undoing.link]
        original = ours[0].old.metric
        is_further = abs(metric - original) > abs(undoing.new.metric - original)
        is_later = is_further and any(metric == edit.new.metric for edit in ours)
        return metric == undoing.old.metric or is_later

    def _advertised(self) -> dict[str, int]:
        """The metrics that a poll shows, without those that it only remembers."""
        with suppress(Exception):  # The undoing goes on even if the network cannot be polled.
            topology = self._transaction.access.observe()
            poll, links = topology.poll, topology.links.values()
            return {k.id: k.metric for k in links if poll.database or k.source in poll.states}
        return {}

    def _follow(self, sides: Mapping[str, _Side | None], timers_have_ended: bool) -> None:
        """Brings the other routers to the side of the stuck ones, if that is known and lasts."""
        others = [router for router in self._editors if router not in sides]
        if _Side.UNDONE in sides.values():
            if going_back := [router for router in self._left() if router in others]:
                self._undo_on(going_back)
                self._reconcile(going_back)
                let_settle(self._transaction, going_back)
        elif None not in sides.values() and (
            timers_have_ended or not any(map(self._has_timer, sides))
        ):
            self._keep_on(others)

    def _keep_on(self, routers: Collection[str]) -> None:
        """Makes the step last on these routers, and makes it again on those that are back."""
        editors = self._editors
        pending = [r for r in routers if editors[r].can_withdraw or editors[r].has_pending_commit]
        at_once(lambda router: editors[router].confirm_pending_commit(), pending)
        self._reconcile(pending)
        back = [router for router in routers if not self._commit_back(router)]
        again = [_reversed(self._undoing[router], EntryKind.REDO) for router in back]
        if again:
            self._redos += 1
            self._commit_at_once(again)
            let_settle(self._transaction, back)

    def _reconcile(self, routers: Collection[str]) -> None:
        for router in routers:
            try:
                self._transaction.reconcile(router)
            except RouterError as error:
                raise GroupError({router: error}) from None
