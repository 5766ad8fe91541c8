"""Changes the costs of one router, under its lock."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from enum import Enum

from ..costs import CostLeaf, Costs, cost_edit
from ..netconf import operations
from ..netconf.endpoint import Endpoint
from ..netconf.errors import NoAnswerError, RouterError, RpcError
from ..netconf.session import Session
from ..netconf.xml import Element, add, fingerprint, root
from ..platform import CommitRules, Platform
from ..platforms import Platforms
from ..remedy import Remedy
from .candidate import candidate_query, cost_in

_CAPABILITY = "urn:ietf:params:netconf:capability:"
_CANCEL_COMMIT = _CAPABILITY + "confirmed-commit:1.1"


class CommitStyle(Enum):
    """How a router takes a change, the safest first."""

    CONFIRMED = "confirmed commit"
    PLAIN = "plain commit"
    DIRECT = "edits to running"

    @property
    def datastore(self) -> str:
        return "running" if self is CommitStyle.DIRECT else "candidate"


@dataclass(frozen=True)
class PushSettings:
    """The waits of a push, and what it may do to a router."""

    confirm_timeout_s: int = 120
    settle_s: float = 10
    allow_unconfirmed_commit: bool = False
    save_config: bool = True
    commit_timeout_s: float = 55
    save_timeout_s: float = 120


def commit_style(capabilities: Collection[str], settings: PushSettings) -> CommitStyle:
    """The safest way to change a router. Raises `RouterError` if the settings allow none."""
    if _offers(capabilities, "candidate"):
        if _offers(capabilities, "confirmed-commit"):
            return CommitStyle.CONFIRMED
        style = CommitStyle.PLAIN
    elif _offers(capabilities, "writable-running"):
        style = CommitStyle.DIRECT
    else:
        raise RouterError("it offers no datastore that can be written")
    if not settings.allow_unconfirmed_commit:
        raise RouterError(
            "it has no confirmed commit, so it could not undo a change that cut us off",
            Remedy.ALLOW_UNCONFIRMED_COMMIT,
        )
    return style


def style_in_group(style: CommitStyle, styles: Collection[CommitStyle]) -> CommitStyle:
    """How a router commits in a group of these styles: with a timer only if all have one.

    A timer on some would undo half of the group, should we be cut off.
    """
    return style if set(styles) == {CommitStyle.CONFIRMED} else without_timer(style)


def without_timer(style: CommitStyle) -> CommitStyle:
    return CommitStyle.PLAIN if style is CommitStyle.CONFIRMED else style


def edit_operations(
    style: CommitStyle, capabilities: Collection[str], leaves: Mapping[str, CostLeaf], costs: Costs
) -> list[Element]:
    """A group's edit on one router, which validates it if it can.

    The edit is then made afresh, since netconfd commits nothing of one that it has validated.
    """
    edit = cost_edit(style.datastore, leaves, costs)
    if style is CommitStyle.DIRECT or not _offers(capabilities, "validate"):
        return [edit]
    validate = root("validate")
    add(validate, "source/candidate")
    return [edit, validate, root("discard-changes"), edit]


def commit_operations(
    style: CommitStyle, settings: PushSettings, rules: CommitRules
) -> list[Element]:
    """What follows an edit. The second operation, if there is one, confirms the first."""
    if style is CommitStyle.CONFIRMED:
        return [rules.commit(settings.confirm_timeout_s), rules.commit(None)]
    return [rules.commit(None)] if style is CommitStyle.PLAIN else []


def save_operations(settings: PushSettings, rules: CommitRules) -> list[Element]:
    """What makes a commit survive a restart, where that takes a request of its own."""
    return [rules.save()] if rules.save and settings.save_config else []


def _offers(capabilities: Collection[str], name: str) -> bool:
    return any(uri.startswith(f"{_CAPABILITY}{name}:") for uri in capabilities)


def _require_costs(found: Costs, wanted: Costs, after: str) -> None:
    for name, cost in found.items():
        if cost != wanted[name]:
            raise RouterError(f"after {after}, {name!r} has cost {cost}, not {wanted[name]}")


class RouterEditor:
    """A writing session to one router: it locks, reads and changes costs.

    It sends <validate> only to prepare a group, and never while a commit is pending, which Junos
    would take for its confirmation.
    """

    def __init__(
        self, endpoint: Endpoint, platforms: Platforms, instance: str, settings: PushSettings
    ) -> None:
        self._platforms, self._instance, self._settings = platforms, instance, settings
        self._leaves: dict[str, CostLeaf] = {}
        self._session = Session(endpoint, writable=True)
        self._locks: list[str] = []
        self._edited = self._unconfirmed = False
        self._has_committed = self._took_confirmation = False
        self._saves: list[Element] = []
        self.attempts = 0
        """How many changes have been sent that could have reached the running configuration."""
        self.has_pending_commit = False
        """Whether a commit from an earlier session of ours still waits to be confirmed."""

    def lock(self) -> None:
        """Takes the lock, in a new session if need be. No change of ours is left half done."""
        with suppress(RouterError):
            self._abandon_change()
        if self._locks and self._session.is_open and not (self._edited or self._unconfirmed):
            return
        self.close()
        self._session = Session(self._session.endpoint, writable=True)
        self._session.open()
        capabilities = self._session.capabilities
        self._platform: Platform = self._platforms.of(self._session.endpoint.name, capabilities)
        self.style = commit_style(capabilities, self._settings)
        rules = self.rules
        datastores = [self.style.datastore]
        # Where running can be written it needs a lock too. Elsewhere, routers may refuse one.
        locks_running = rules.locks_running or _offers(capabilities, "writable-running")
        if datastores != ["running"] and locks_running:
            datastores.append("running")
        # RFC 6241 forbids locking an edited candidate, but not every router knows. Looking first
        # keeps our unlock from discarding the edits; looking again keeps us from committing them.
        self._require_clean_candidate()
        for datastore in datastores:
            self._session.perform(operations.on_datastore("lock", datastore))
            self._locks.append(datastore)
        self._require_clean_candidate()
        pending = rules.pending_commit(self._session) if rules.pending_commit else None
        if pending == "theirs":
            raise RouterError("somebody's confirmed commit is pending, and ours would confirm it")
        self.has_pending_commit = pending == "ours"

    @property
    def rules(self) -> CommitRules:
        return self._platform.commit_rules

    @property
    def is_open(self) -> bool:
        return self._session.is_open

    @property
    def ends_with_session(self) -> bool:
        """Whether nothing of the change under way would outlast this session."""
        if not self._has_committed:
            return True
        return self._unconfirmed and not (self._took_confirmation or self.rules.pending_commit)

    @property
    def can_withdraw(self) -> bool:
        """Whether a commit of this session waits to be confirmed, which `withdraw` would undo."""
        return self._unconfirmed and self.is_open and self.ends_with_session

    def withdraw(self) -> None:
        """Drops our edit, and cancels our pending commit, if need be by ending the session."""
        with suppress(RouterError):
            self._abandon_change()
        if self._edited or self._unconfirmed:
            self.close()

    def confirm_pending_commit(self) -> None:
        """Sends a plain commit, which also takes along any edit since the pending one."""
        self._commit(self.rules.commit(None))
        self._edited = self._unconfirmed = self.has_pending_commit = False

    def probe_for_pending_commit(self) -> bool | None:
        """Whether a commit still waited to be confirmed, or None if the router cannot tell.

        Most routers can only be asked by cancelling it.
        """
        if self.rules.pending_commit:
            whose = self.rules.pending_commit(self._session)
            self.has_pending_commit = whose == "ours"
            return whose is not None
        if _CANCEL_COMMIT not in self._session.capabilities:
            return None
        if not self._cancel_commit():
            return False
        return None if self._cancel_commit() else True  # Some say yes with nothing to cancel.

    def fingerprint(self) -> int | None:
        """A hash of the whole running configuration. None if the account may not read that."""
        whole = operations.get_whole("running")
        with suppress(RpcError):
            return fingerprint(self._session.query(whole, self._settings.commit_timeout_s))
        return None

    def read(self, interfaces: Collection[str]) -> Costs:
        """The running costs. Each interface must exist, or a merge would create it."""
        running = self._platform.read_costs(self._session, self._instance, interfaces)
        if missing := set(interfaces) - running.keys():
            raise RouterError(f"its OSPF configuration has no interface {min(missing)!r}")
        self._leaves.update(running)
        # Only now may a platform know whether its release needs a save.
        self._saves = save_operations(self._settings, self.rules)
        return {name: running[name].cost for name in interfaces}

    def change(self, costs: Costs, verify: Callable[[], None] = lambda: None) -> None:
        """Edits, commits, reads back, verifies and confirms.

        After an error, `lock` or `close` tidies up.
        """
        self.edit(costs)
        self.commit(costs)
        verify()
        self.confirm(costs)

    def confirm(self, costs: Costs) -> None:
        """Makes our commit of these costs last, if it has a timer."""
        if self._unconfirmed:
            self._commit(self.rules.commit(None))
            self._took_confirmation = True
            # A confirmation that is late, or ignored, is answered with <ok/> all the same. If the
            # commit is still pending, it is better undone now than in the middle of a later step.
            if _CANCEL_COMMIT in self._session.capabilities:
                self._cancel_commit()
            self._read_back(costs, "the confirmation")
        self._edited = self._unconfirmed = self.has_pending_commit = False

    def edit(self, costs: Costs) -> None:
        """Edits the candidate, or on a router without one, the running configuration."""
        if not costs.keys() <= self._leaves.keys():
            self.read(costs)
        edit = cost_edit(self.style.datastore, self._leaves, costs)
        if self.style is CommitStyle.DIRECT:
            self.attempts += 1
            self._commit(edit)
        else:
            self._edited = True
            self._session.perform(edit)

    def prepare(self, old: Costs, costs: Costs, *, validates: bool) -> None:
        """Does all that `commit_prepared` needs, and leaves the running configuration as it is.

        That may take long, so it ends by checking that the running costs are still the `old` ones.
        """
        self._has_committed = False
        if self.style is not CommitStyle.DIRECT:
            self._prepare_candidate(costs, validates)
        if self.read(old) != old:
            raise RouterError("somebody has changed its costs meanwhile")

    def _prepare_candidate(self, costs: Costs, validates: bool) -> None:
        """It reads the candidate back, as an edit that was ignored would leave half a group."""
        if not costs.keys() <= self._leaves.keys():
            self.read(costs)
        requests = edit_operations(self.style, self._session.capabilities, self._leaves, costs)
        self._edited = True
        for request in requests if validates and not self.has_pending_commit else requests[:1]:
            # Like a commit, a validation may be answered with its results alone.
            is_validation = request.tag == root("validate").tag
            send = self._session.query if is_validation else self._session.perform
            send(request, self._settings.commit_timeout_s)
        with suppress(RpcError):  # The account may not read the candidate.
            read, leaves = self._session.read, self._leaves
            found = {
                name: cost_in(read(candidate_query(leaves[name])), leaves[name]) for name in costs
            }
            _require_costs(found, costs, "the edit")

    def commit_prepared(self, costs: Costs, style: CommitStyle) -> None:
        """Sends the one request that makes prepared costs take effect, and reads back."""
        self._has_committed = True
        if style is CommitStyle.DIRECT:
            self.edit(costs)
        self.commit(costs, style)
        if self._unconfirmed and not self.rules.reads_while_pending:
            self._read_back_from_outside(costs)

    def require_standing(self, costs: Costs) -> None:
        """Our commit of these costs must not have been undone, as far as this session can read."""
        if self.rules.reads_while_pending or not self._unconfirmed:
            self._read_back(costs, "the commit")

    def commit(self, costs: Costs, style: CommitStyle | None = None) -> None:
        """Commits an edit to these costs, by default in the router's own style, and reads back."""
        style = style or self.style
        for commit in commit_operations(style, self._settings, self.rules)[:1]:
            self.attempts += 1
            self._unconfirmed, self._took_confirmation = style is CommitStyle.CONFIRMED, False
            self._commit(commit)
        self.require_standing(costs)

    def save(self) -> None:
        """Makes the running configuration survive a restart, where a commit does not do that."""
        for save in self._saves:
            self.lock()  # This undoes a commit that is still unconfirmed.
            self._session.query(save, self._settings.save_timeout_s)

    def close(self) -> None:
        """Abandons any change, unlocks, and ends the session.

        What cannot be tidied here, the router drops when the session ends (RFC 6241, 8.4.1).
        """
        with suppress(RouterError):
            self._abandon_change()
            while self._locks:
                self._session.perform(operations.on_datastore("unlock", self._locks.pop()))
        self._session.close()
        self._locks = []
        self._leaves = {}
        self._edited = self._unconfirmed = False

    def _commit(self, operation: Element) -> None:
        """Sends an operation that changes the running configuration, which may take long."""
        try:
            self._session.perform(operation, self._settings.commit_timeout_s)
        except NoAnswerError as error:
            raise RouterError(str(error), Remedy.ALLOW_LONGER_COMMIT) from None

    def _cancel_commit(self) -> bool:
        """Returns whether the router has accepted that."""
        with suppress(RpcError):
            self._commit(root("cancel-commit"))
            return True
        return False

    def _require_clean_candidate(self) -> None:
        is_shared = self.style is not CommitStyle.DIRECT
        if is_shared and not self.rules.lock_proves_clean:
            whole = (self._session.read(operations.get_whole(d)) for d in ("candidate", "running"))
            if len(set(map(fingerprint, whole))) > 1:
                raise RouterError("its candidate has somebody's uncommitted edits")

    def _read_back(self, costs: Costs, after: str) -> None:
        _require_costs(self.read(costs), costs, after)

    def _read_back_from_outside(self, costs: Costs) -> None:
        """Reads in a second session. If that cannot be had, the router's LSA has to tell."""
        found: Costs = {}
        with suppress(RouterError), closing(Session(self._session.endpoint)) as session:
            session.open()
            leaves = self._platform.read_costs(session, self._instance, costs)
            found = {name: leaves[name].cost for name in costs.keys() & leaves.keys()}
        _require_costs(found, costs, "the commit")

    def _abandon_change(self) -> None:
        # If the cancellation is refused, we stay in doubt, and end the session instead.
        if self._unconfirmed and self._cancel_commit():
            self._unconfirmed = False
        # Only we can have edited the candidate, because we hold its lock.
        if self._edited:
            self._session.perform(root("discard-changes"))
            self._edited = False
