"""Which applied plans have been taken back since, and by which.

It follows from the journals, so it holds for any database, and a plan's stored state stays that of
its own push.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

from ospftune_adapters.push import Cost

from .database import Database, placeholders
from .journals import Journals
from .plan_life import IN_PROGRESS, REVERTIBLE, PlanKind


@dataclass(frozen=True)
class Reversal:
    """How a plan's costs came to be taken back."""

    by_plans: tuple[int, ...]
    """The later plans that did it, oldest first."""
    by_hand: bool
    """Whether a person has put any of the costs back on its router."""
    is_whole: bool
    """Whether every link of the plan is back."""

    @property
    def word(self) -> str:
        return "reverted" if self.is_whole else "partly reverted"


@dataclass(eq=False)
class _Change:
    """What one plan has done to one link's cost. A person's change has no plan and no kind."""

    plan_id: int | None
    kind: PlanKind | None
    old: Cost
    new: Cost
    undoes: Sequence[_Change] = ()
    undone_by: _Change | None = field(default=None, repr=False)


def reversals(database: Database, plan_ids: Collection[int]) -> dict[int, Reversal]:
    """For those of these plans that have been taken back, wholly or in part."""
    if not plan_ids:
        return {}
    changes_of: dict[int, list[_Change]] = defaultdict(list)
    for changes in _changes_by_link(database, min(plan_ids)):
        _mark_undone(changes)
        for change in changes:
            if change.plan_id is not None and change.plan_id in plan_ids:
                changes_of[change.plan_id].append(change)
    found = {}
    for plan_id, changes in changes_of.items():
        if undoers := [change.undone_by.plan_id for change in changes if change.undone_by]:
            by_plans = tuple(sorted(set(filter(None, undoers))))
            found[plan_id] = Reversal(by_plans, None in undoers, len(undoers) == len(changes))
    return found


def _changes_by_link(database: Database, first_plan_id: int) -> Iterable[list[_Change]]:
    """Each link's changes from this plan on, oldest first. A gap between two is a person's."""
    journals, states = Journals(database), (*REVERTIBLE, *IN_PROGRESS)
    by_link: dict[str, list[_Change]] = defaultdict(list)
    for plan_id, kind in database.execute(
        f"SELECT id, kind FROM plans WHERE id >= ? AND outcome IN ({placeholders(states)}) "
        "ORDER BY id",
        first_plan_id,
        *states,
    ):
        journal = journals.open(plan_id)
        costs = journal.costs
        for link, (_, first) in journal.first_edits.items():
            if costs[link] != first.old:
                _note_persons_cost(by_link[link], first.old)
                by_link[link].append(_Change(plan_id, PlanKind(kind), first.old, costs[link]))
    for link, given_up in journals.former_baseline().items():
        changes = by_link.get(link)
        is_still_theirs = changes and changes[-1].new == given_up.new
        if is_still_theirs and (cost := _persons_cost(database, link)):
            _note_persons_cost(by_link[link], cost)
    return by_link.values()


def _persons_cost(database: Database, link: str) -> Cost | None:
    """That of the newest snapshot, unless the link is down, or has a cost of ours again."""
    rows = database.execute(
        "SELECT json_extract(link.value, '$.metric') "
        "FROM snapshots, json_each(network, '$.links') AS link "
        "WHERE snapshots.id = (SELECT max(id) FROM snapshots) "
        "AND ?1 NOT IN (SELECT baseline.link FROM baseline) "
        "AND json_extract(link.value, '$.id') = ?1",
        link,
    )
    return Cost(rows[0][0], rows[0][0]) if rows else None


def _note_persons_cost(changes: list[_Change], found: Cost) -> None:
    if changes and not _is_same(changes[-1].new, found):
        changes.append(_Change(None, None, changes[-1].new, found))


def _mark_undone(changes: Sequence[_Change]) -> None:
    standing: list[_Change] = []
    for number, change in enumerate(changes):
        change.undoes = _undone_by(change, standing)
        _take_effect(change)
        # Only a revert can bring an earlier change back into force.
        candidates = changes[:number] if change.kind is PlanKind.REVERT else standing
        standing = [each for each in (*candidates, change) if not each.undone_by]


def _undone_by(change: _Change, standing: Sequence[_Change]) -> Sequence[_Change]:
    """Of the earlier changes that still stand, those that this one takes back."""
    if change.kind is PlanKind.REVERT:
        opposite = (
            each
            for each in standing
            if each.kind and _is_same(each.old, change.new) and _is_same(each.new, change.old)
        )
        return list(opposite)[-1:]
    tunings = [each for each in standing if each.kind is PlanKind.TUNE]
    if change.kind in (PlanKind.BASELINE, PlanKind.AUTO_BASELINE, PlanKind.RETURN):
        return tunings
    # A person, or a new plan, may happen to choose a cost that the link had before.
    back_to = [number for number, each in enumerate(tunings) if _is_same(each.old, change.new)]
    return tunings[back_to[-1] :] if back_to else ()


def _take_effect(change: _Change) -> None:
    """To revert a way back brings into force again what that had taken back."""
    for undone in change.undoes:
        undone.undone_by = change
        for restored in undone.undoes if change.kind is PlanKind.REVERT else ():
            restored.undone_by = None
            _take_effect(restored)


def _is_same(one: Cost, other: Cost) -> bool:
    """An automatic cost is the same at any speed, and the same as its metric set by hand."""
    return one.configured == other.configured or one.metric == other.metric
