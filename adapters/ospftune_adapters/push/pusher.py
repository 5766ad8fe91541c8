"""Applies a plan's steps in order, as a transaction that is undone if it cannot be finished."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from enum import StrEnum
from functools import partial

from ospftune_optimizer import Network, Plan, Step

from ..costs import cost_edit
from ..netconf.errors import RouterError
from ..netconf.xml import serialise
from ..polling.topology import Topology
from ..remedy import Remedy
from .joint_step import commit_together
from .joint_undo import leave_no_half, mend_last_group
from .journal import (
    EntryKind,
    EntryState,
    Group,
    Journal,
    JournalEntry,
    JournalError,
    groups_of,
    in_words,
)
from .link_state import LinkState, journal_entries
from .progress import Progress, StaleError, StepCheck
from .rollback import reconcile_all, roll_back
from .router_editor import (
    CommitStyle,
    commit_operations,
    commit_style,
    edit_operations,
    save_operations,
    style_in_group,
)
from .transaction import PushError, RouterAccess, StuckError, Transaction, naming

log = logging.getLogger(__name__)


class PushOutcome(StrEnum):
    """How a push or a rollback ends."""

    APPLIED = "applied"
    REFUSED = "refused"
    """Nothing was changed, and it may work later."""
    STALE = "stale"
    """Nothing was changed, as the network is no longer the one that the plan was made for."""
    ROLLED_BACK = "rolled_back"
    HALTED = "halted"
    """The rollback could not be finished."""


@dataclass(frozen=True)
class PushResult:
    """An outcome and its cause. After a halt, the reason ends with what is left to undo."""

    outcome: PushOutcome
    reason: str = ""
    remedy: Remedy | None = None


@dataclass(frozen=True)
class Pusher:
    """Pushes plans to routers, and rolls them back.

    In each method, `network` is the one that the plan was made for. A rollback is ordered by its
    traffic, and takes from it the links that cannot be polled.
    """

    access: RouterAccess

    def payloads(self, step: Step, topology: Topology, group: Sequence[Step] = ()) -> list[str]:
        """The writing requests of a step, alone or in a `group`, as `push` sends them.

        Raises `RouterError` if it would not.
        """
        style, hello = self._style_of(step.router, topology), topology.poll.hellos[step.router]
        leaves, costs = {}, {}
        for link, cost in step.metrics.items():
            adjacency = topology.adjacencies.get(link)
            if not (adjacency and adjacency.details.cost_leaf):
                raise RouterError(f"the cost of {link} cannot be set any more")
            leaves[adjacency.interface] = adjacency.details.cost_leaf
            costs[adjacency.interface] = cost
        if len(group) > 1:
            styles = [style]
            for other in group:
                with suppress(RouterError):  # That router's own payloads say what is wrong.
                    styles.append(self._style_of(other.router, topology))
            style = style_in_group(style, styles)
            edits = edit_operations(style, hello.capabilities, leaves, costs)
        else:
            edits = [cost_edit(style.datastore, leaves, costs)]
        commits = commit_operations(style, self.access.settings, hello.platform.commit_rules)
        return [serialise(operation) for operation in (*edits, *commits)]

    def _style_of(self, router: str, topology: Topology) -> CommitStyle:
        if router not in topology.poll.states:
            raise RouterError("its last poll failed")
        return commit_style(topology.poll.hellos[router].capabilities, self.access.settings)

    def save_payloads(self, router: str, topology: Topology) -> list[str]:
        """What a router that has answered is sent after a plan's last step."""
        rules = topology.poll.hellos[router].platform.commit_rules
        return [serialise(save) for save in save_operations(self.access.settings, rules)]

    def push(
        self,
        plan: Plan,
        network: Network,
        links: Mapping[str, LinkState],
        journal: Journal,
        *,
        automatic: Collection[str] = (),
        check: StepCheck | None = None,
        is_return: bool = False,
        flapping: Collection[str] = (),
    ) -> PushResult:
        """Applies a plan that was validated for these links.

        The `automatic` links reach their last metric by having their cost removed. `check` sees
        the loads after each group of steps, before that is confirmed. A return to the operator's
        costs goes ahead even if the routes cannot all be known. The `flapping` links may go and
        come.
        """
        entries = list(journal_entries(plan, links, automatic))
        progress = Progress(self.access, plan, network, check, is_return, flapping)
        with closing(Transaction(self.access, journal)) as transaction:
            try:
                _lock_all(transaction, entries)
                progress.require_unchanged(links)
                for group in groups_of(entries):
                    name = _name_of(group, len(journal.entries) + 1, len(entries))
                    log.info("%s: %s.", name, in_words(group))
                    began_s = self.access.clock()
                    _commit(transaction, group, progress)
                    log.info(
                        "%s: made and verified in %.1f s.", name, self.access.clock() - began_s
                    )
            except Exception as error:  # Even a bug of ours must not leave half a plan.
                cause, remedy = _describe(error)
                if journal.entries:
                    return _roll_back_or_halt(transaction, network, cause, remedy, mends=True)
                if isinstance(error, StaleError):
                    return PushResult(PushOutcome.STALE, cause, remedy)
                return PushResult(PushOutcome.REFUSED, cause, remedy)
        return PushResult(PushOutcome.APPLIED)

    def roll_back(self, journal: Journal, network: Network, cause: str) -> PushResult:
        """Undoes the steps in a journal."""
        with closing(Transaction(self.access, journal)) as transaction:
            return _roll_back_or_halt(transaction, network, cause)

    def recover(self, plan: Plan, journal: Journal, network: Network, cause: str) -> PushResult:
        """Settles a push after a crash: applied if every step was made and holds, else undone."""
        if not journal.entries:
            return PushResult(PushOutcome.REFUSED, cause)
        with closing(Transaction(self.access, journal)) as transaction:
            try:
                mend_last_group(transaction)
                reconcile_all(transaction)
            except Exception as error:
                return _halt(transaction, cause, error)
            made = [(entry.kind, entry.state) for entry in journal.entries]
            is_complete = made == [(EntryKind.STEP, EntryState.DONE)] * len(plan.steps)
            if is_complete and not transaction.has_pending_commit:
                return PushResult(PushOutcome.APPLIED, cause)
            return _roll_back_or_halt(transaction, network, cause)


def _lock_all(transaction: Transaction, entries: Sequence[JournalEntry]) -> None:
    for router, instance in sorted({(entry.router, entry.instance) for entry in entries}):
        with naming(router):
            transaction.editor(router, instance).lock()
            if transaction.has_pending_commit:
                raise RouterError("an earlier commit of ours is still waiting to be undone")


def _name_of(group: Group, first: int, total: int) -> str:
    if len(group) == 1:
        return f"Step {first} of {total}"
    return f"Steps {first} to {first + len(group) - 1} of {total}"


def _commit(transaction: Transaction, group: Group, progress: Progress) -> None:
    access = transaction.access
    for entry in group:
        with naming(entry.router):
            _require_old_costs(transaction, entry)
    verify = partial(progress.await_effect, group)
    if len(group) > 1:
        commit_together(transaction, group, verify)
    else:
        with naming(group[0].router):
            transaction.commit(group[0], partial(verify, access.clock(), access.sleep))


def _require_old_costs(transaction: Transaction, entry: JournalEntry) -> None:
    """The costs are read once more, since not every way into a router respects its lock."""
    expected = entry.old_costs
    if transaction.editor(entry.router, entry.instance).read(expected) != expected:
        raise StaleError(f"{entry.router}: somebody has changed its costs since the last poll")


def _roll_back_or_halt(
    transaction: Transaction,
    network: Network,
    cause: str,
    remedy: Remedy | None = None,
    *,
    mends: bool = False,
) -> PushResult:
    """With `mends`, a group that has just failed is made whole before anything else is done."""
    log.warning("Rolling back: %s.", cause)
    try:
        if mends:
            mend_last_group(transaction)
        roll_back(transaction, network)
    except Exception as error:
        return _halt(transaction, cause, error)
    return PushResult(PushOutcome.ROLLED_BACK, cause, remedy)


def _halt(transaction: Transaction, cause: str, error: Exception) -> PushResult:
    obstacle, remedy = _describe(error)
    parts = [cause, obstacle]
    try:
        parts += leave_no_half(transaction) if isinstance(error, StuckError) else []
    except Exception as another:  # The halt must be stored all the same.
        parts.append(_describe(another)[0])
    parts.append(transaction.journal.what_is_left())
    return PushResult(PushOutcome.HALTED, "; ".join(parts), remedy)


def _describe(error: Exception) -> tuple[str, Remedy | None]:
    if isinstance(error, PushError):
        return str(error), error.remedy
    if isinstance(error, JournalError):
        return str(error), None
    return f"internal error: {error!r}", None
