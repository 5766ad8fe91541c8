"""Commits that go through the journal, on routers that stay locked until the end."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from ..costs import Costs
from ..netconf.endpoint import Endpoint
from ..netconf.errors import RouterError
from ..platforms import Platforms
from ..polling.topology import Topology
from ..remedy import Remedy
from .journal import Cost, Edit, EntryKind, EntryState, Group, Journal, JournalEntry, in_words
from .router_editor import PushSettings, RouterEditor

RETRY_S = 0.5

_ROLLBACK_STEPS = {EntryKind.UNDO: "Step back", EntryKind.REDO: "Step forward again"}

log = logging.getLogger(__name__)


class PushError(Exception):
    """Why a push, or its rollback, cannot go on."""

    def __init__(self, cause: str, remedy: Remedy | None = None) -> None:
        super().__init__(cause)
        self.remedy = remedy


class StuckError(PushError):
    """A router has kept a rollback from going on."""


@contextmanager
def naming(router: str) -> Iterator[None]:
    """Turns a router's error into the push's, with the router's name."""
    try:
        yield
    except RouterError as error:
        raise PushError(f"{router}: {error}", error.remedy) from None


@dataclass(frozen=True)
class RouterAccess:
    """How a push reaches the routers, and how it looks at the network between its commits."""

    endpoints: Mapping[str, Endpoint]
    platforms: Platforms
    settings: PushSettings
    observe: Callable[[], Topology]
    """Polls all routers."""
    lagging_behind: Callable[[str], Mapping[str, str | None]]
    """The routers that lack a router's latest LSA, each with its error if it could not be asked."""
    clock: Callable[[], float] = time.monotonic
    sleep: Callable[[float], None] = time.sleep


class Transaction:
    """The locked routers of one push or rollback, with its journal.

    Closing it saves and unlocks them. A save can take minutes, so none is made between two steps.
    """

    def __init__(self, access: RouterAccess, journal: Journal) -> None:
        self.access, self.journal = access, journal
        self._foreign_at_start = set(journal.foreign)
        self._editors: dict[str, RouterEditor] = {}

    def close(self) -> None:
        changed = {entry.router for entry, _ in self.journal.first_edits.values()}
        for router, editor in self._editors.items():
            try:
                if router in changed:
                    editor.save()
            except RouterError as error:  # The change itself stands.
                log.warning(
                    "%s has not saved its costs, which a restart would lose: %s", router, error
                )
            finally:
                editor.close()

    @property
    def has_pending_commit(self) -> bool:
        return any(editor.has_pending_commit for editor in self._editors.values())

    @property
    def new_foreign_costs(self) -> list[JournalEntry]:
        """The costs that others have set, and that the journal did not have at the start."""
        foreign = self.journal.foreign.items()
        return [entry for link, entry in foreign if link not in self._foreign_at_start]

    def editor(self, router: str, instance: str) -> RouterEditor:
        if router not in self._editors:
            access = self.access
            if router not in access.endpoints:
                raise PushError(f"{router} is not among the polled routers", Remedy.LIST_ROUTER)
            self._editors[router] = RouterEditor(
                access.endpoints[router], access.platforms, instance, access.settings
            )
        return self._editors[router]

    def commit(self, entry: JournalEntry, verify: Callable[[], None] = lambda: None) -> None:
        """Makes one router's commit, through the journal."""
        with self.journalling([entry]) as editors:
            editors[entry.router].change(entry.new_costs, verify)

    @contextmanager
    def journalling(self, group: Group) -> Iterator[dict[str, RouterEditor]]:
        """Journals the entries, lets the block make their commits, and journals the outcome.

        After an error an entry stays in doubt, unless nothing can have reached its router.
        """
        editors = {entry.router: self.editor(entry.router, entry.instance) for entry in group}
        attempts = {router: editor.attempts for router, editor in editors.items()}
        self.journal.add(*group)
        if group and (name := _ROLLBACK_STEPS.get(group[0].kind)):
            log.info("%s: %s.", name, in_words(group))
        try:
            yield editors
        except Exception:
            for router, editor in editors.items():
                if editor.attempts == attempts[router]:
                    self.journal.settle(router, done=False)
            raise
        for router in editors:
            self.journal.settle(router, done=True)

    def reconcile(self, router: str) -> bool:
        """Locks the router, and brings the journal into line with the costs that it really has.

        Returns whether the journal needed that.
        """
        journal, entries_before = self.journal, list(self.journal.entries)
        on_router = [pair for pair in journal.first_edits.values() if pair[0].router == router]
        if not on_router:
            return False
        instance = on_router[0][0].instance
        interfaces = {edit.link: edit.interface for _, edit in on_router}
        editor = self.editor(router, instance)
        editor.lock()
        running = editor.read(list(interfaces.values()))
        # A pending step is superseded by undoing it. A pending undoing must be made to last.
        last = journal.last_commit_on(router)
        if editor.has_pending_commit and last.kind is EntryKind.UNDO and _is_made(last, running):
            editor.confirm_pending_commit()
            running = editor.read(list(interfaces.values()))
        if doubt := journal.in_doubt.get(router):
            journal.settle(router, _is_made(doubt, running))
        for link, interface in interfaces.items():
            configured, expected = running[interface], journal.costs.get(link)
            if expected is None or configured == expected.configured:
                continue
            if found := journal.known_cost(link, configured):
                kind = EntryKind.FOUND
            else:
                kind, found = EntryKind.FOREIGN, Cost(configured, configured or expected.metric)
            edit = Edit(link, interface, expected, found)
            journal.add(JournalEntry(kind, router, instance, (edit,), EntryState.DONE))
        return journal.entries != entries_before

    def retry(self, router: str, attempt: Callable[[], object]) -> None:
        """Repeats an attempt on a router until it works, or raises `StuckError`.

        A router that has lost us keeps our lock and commit until its timeout, so this outwaits it.
        """
        access = self.access
        deadline = access.clock() + 1.25 * access.settings.confirm_timeout_s
        pause_s = RETRY_S
        while True:
            try:
                attempt()
                return
            except RouterError as error:
                if editor := self._editors.get(router):
                    editor.close()
                if access.clock() >= deadline:
                    raise StuckError(f"undoing failed at {router}: {error}", error.remedy) from None
                access.sleep(min(pause_s, max(0, deadline - access.clock())))
                pause_s *= 2


def _is_made(commit: JournalEntry, running: Costs) -> bool:
    return bool(commit.new_costs.items() & running.items())
