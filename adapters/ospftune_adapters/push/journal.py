"""The record of one push: each commit before it is sent, and then what came of it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum


class EntryKind(StrEnum):
    """What a journal entry records. The values are stored."""

    STEP = "do"
    """A commit that takes the plan forward."""
    UNDO = "undo"
    """A commit that takes it back."""
    REDO = "redo"
    """A commit that makes a group whole again, as another of its routers cannot go back."""
    FOUND = "found"
    """One of this push's costs that a router has unexpectedly, as after its own rollback."""
    FOREIGN = "foreign"
    """A cost that somebody else has set."""


class EntryState(StrEnum):
    """What came of a journal entry. The values are stored."""

    INTENDED = "intended"
    """Only the router knows whether the commit was made."""
    DONE = "done"
    FAILED = "failed"


@dataclass(frozen=True)
class Cost:
    """An interface's OSPF cost: what is configured, and what the router advertises then."""

    configured: int | None
    """None if the cost is automatic."""
    metric: int


@dataclass(frozen=True)
class Edit:
    """A change of one link's cost."""

    link: str
    interface: str
    old: Cost
    new: Cost
    capacity_mbps: float | None = field(default=None, compare=False)
    """The link's capacity when a step was made. An automatic cost follows it."""


@dataclass(frozen=True)
class JournalEntry:
    """One router's commit, or a cost that was found on it."""

    kind: EntryKind
    router: str
    instance: str
    edits: tuple[Edit, ...]
    state: EntryState = EntryState.INTENDED
    with_next: bool = False
    """It goes out together with the next entry."""

    @property
    def old_costs(self) -> dict[str, int | None]:
        """What it expects to be configured, by interface."""
        return {edit.interface: edit.old.configured for edit in self.edits}

    @property
    def new_costs(self) -> dict[str, int | None]:
        """What it configures, by interface."""
        return {edit.interface: edit.new.configured for edit in self.edits}

    def __str__(self) -> str:
        return f"on {self.router} " + " and ".join(
            f"remove the cost of {edit.interface}"
            if edit.new.configured is None
            else f"set {edit.interface} to {edit.new.configured}"
            for edit in self.edits
        )


Group = Sequence[JournalEntry]
"""The commits that go out at once, each to another router. Mostly that is a single one."""


def as_group(entries: Sequence[JournalEntry]) -> Group:
    """These entries, marked as going out together."""
    return [replace(entry, with_next=entry is not entries[-1]) for entry in entries]


def groups_of(entries: Iterable[JournalEntry]) -> Iterator[Group]:
    group = []
    for entry in entries:
        group.append(entry)
        if not entry.with_next:
            yield group
            group = []


def metrics_of(group: Group) -> dict[str, int]:
    """The metrics that these commits lead to, by link."""
    return {edit.link: edit.new.metric for entry in group for edit in entry.edits}


def _names(entries: Iterable[JournalEntry]) -> str:
    return " and ".join(entry.router for entry in entries)


def in_words(group: Group) -> str:
    """These commits, as an order to a person."""
    return f"at once ({'; '.join(map(str, group))})" if len(group) > 1 else str(group[0])


class JournalError(Exception):
    """An entry could not be stored."""


class Journal:
    """The entries of one push, and where they leave the routers.

    `store` writes entries from a number on, durably and all or none, or raises `JournalError`.
    After one failure nothing more is stored, so that what is stored has no gaps.
    """

    def __init__(
        self,
        entries: Iterable[JournalEntry] = (),
        store: Callable[[int, Group], None] = lambda *_: None,
    ) -> None:
        self.entries = list(entries)
        self.failure: JournalError | None = None
        self._store = store

    def add(self, *group: JournalEntry) -> None:
        """Appends entries. A step forward must be stored first; undoing never waits for that."""
        self._save(len(self.entries), group)
        if self.failure and any(entry.kind is EntryKind.STEP for entry in group):
            raise self.failure
        self.entries += group

    def settle(self, router: str, done: bool) -> None:
        """Records whether this router has made its commit that is in doubt."""
        state = EntryState.DONE if done else EntryState.FAILED
        for number, entry in enumerate(self.entries):
            if entry.router == router and entry.state is EntryState.INTENDED:
                self.entries[number] = replace(entry, state=state)
                self._save(number, [self.entries[number]])

    def _save(self, number: int, group: Group) -> None:
        try:
            if group and not self.failure:
                self._store(number, group)
        except JournalError as error:
            self.failure = error

    @property
    def in_doubt(self) -> dict[str, JournalEntry]:
        """By router, the commit of which it is not known whether it was made. That is its last."""
        return {e.router: e for e in self.entries if e.state is EntryState.INTENDED}

    @property
    def step_groups(self) -> list[Group]:
        """The steps forward that were tried, with those that went out together in one group."""
        return list(groups_of(entry for entry in self.entries if entry.kind is EntryKind.STEP))

    @property
    def first_edits(self) -> dict[str, tuple[JournalEntry, Edit]]:
        """For each link that was or may have been changed, the first edit of it."""
        return {edit.link: (entry, edit) for entry, edit in reversed(list(self._edits()))}

    @property
    def costs(self) -> dict[str, Cost]:
        """The present cost of each of those links, leaving aside the entries in doubt."""
        costs = {link: edit.old for link, (_, edit) in self.first_edits.items()}
        for entry, edit in self._edits():
            if entry.state is EntryState.DONE:
                costs[edit.link] = edit.new
        return costs

    @property
    def foreign(self) -> dict[str, JournalEntry]:
        """The links that somebody else has changed, which are theirs from then on."""
        return {
            edit.link: entry for entry, edit in self._edits() if entry.kind is EntryKind.FOREIGN
        }

    def last_commit_on(self, router: str) -> JournalEntry:
        kinds = EntryKind.STEP, EntryKind.UNDO, EntryKind.REDO
        return next(e for e in reversed(self.entries) if e.router == router and e.kind in kinds)

    def known_cost(self, link: str, configured: int | None) -> Cost | None:
        """This cost, if the push has found it on the link or has ever tried to put it there."""
        ours = (entry for entry in self.entries if entry.kind is not EntryKind.FOREIGN)
        for edit in (edit for entry in ours for edit in entry.edits if edit.link == link):
            for cost in edit.old, edit.new:
                if cost.configured == configured:
                    return cost
        return None

    def steps_to_undo(self) -> list[JournalEntry]:
        """The commits that would undo the push, in order. A step in doubt counts as made."""
        return [step for _, undoing in self._undoings() for step in undoing]

    def metrics_to_undo(self) -> list[dict[str, int]]:
        """For each group of those commits, the metrics that it sets."""
        return [metrics_of(undoing) for _, undoing in self._undoings()]

    def standing_groups(self) -> list[Group]:
        """The groups of steps that have left something to undo, the last first."""
        return [steps for steps, _ in self._undoings()]

    def what_is_left(self) -> str:
        """The same commits, for a person who has to make them by hand."""
        if not (undoings := list(self._undoings())):
            return "nothing is left to undo"
        notes = [f"it is not known whether {name} made its last commit" for name in self.in_doubt]
        for steps, undoing in undoings:
            standing = {entry.router for entry in undoing}
            if missing := [step for step in steps if step.router not in standing]:
                is_known = self.in_doubt.keys().isdisjoint(step.router for step in steps)
                notes.append(
                    f"a joint step {'is' if is_known else 'may be'} half made: it stands on "
                    f"{_names(undoing)}, and not on {_names(missing)}"
                )
        order = ", then ".join(in_words(undoing) for _, undoing in undoings)
        return "; ".join([*notes, f"to undo by hand, in this order: {order}"])

    def _undoings(self) -> Iterator[tuple[Group, Group]]:
        """From the last, each group of steps that has left something, and what would undo that."""
        costs = self.costs
        for entry in self.in_doubt.values():
            if entry.kind is not EntryKind.UNDO:
                costs |= {edit.link: edit.new for edit in entry.edits}
        for steps in reversed(self.step_groups):
            earlier = {edit.link: edit.old.metric for step in steps for edit in step.edits}
            if undoing := self.step_back(earlier, costs):
                costs |= {edit.link: edit.new for entry in undoing for edit in entry.edits}
                yield steps, undoing

    def step_back(self, metrics: Mapping[str, int], costs: Mapping[str, Cost]) -> Group:
        """The commits from `costs` to these metrics: one for each router that has something to do.

        A link is left out unless the commit takes it nearer to the cost that it began with.
        """
        first_edits, foreign = self.first_edits, self.foreign
        edits: dict[tuple[str, str], list[Edit]] = {}
        for link, metric in metrics.items():
            if link not in first_edits or link in foreign:
                continue
            entry, first = first_edits[link]
            original, present = first.old, costs[link]
            new = original if metric == original.metric else Cost(metric, metric)
            is_nearer = abs(metric - original.metric) < abs(present.metric - original.metric)
            if (new == original or is_nearer) and new != present:
                edit = Edit(link, first.interface, present, new)
                edits.setdefault((entry.router, entry.instance), []).append(edit)
        return as_group([JournalEntry(EntryKind.UNDO, *at, tuple(edits[at])) for at in edits])

    def _edits(self) -> Iterator[tuple[JournalEntry, Edit]]:
        """Every edit that was or may have been made, in order."""
        for entry in self.entries:
            if entry.state is not EntryState.FAILED:
                yield from ((entry, edit) for edit in entry.edits)
