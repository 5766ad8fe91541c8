"""Each push's journal, and the baseline: the operator's own costs, which follow from those."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from ospftune_adapters.push import (
    Cost,
    Edit,
    EntryKind,
    EntryState,
    Journal,
    JournalEntry,
    JournalError,
)

from ..errors import FailedError
from .database import Database, placeholders
from .plan_life import PlanState


class Journals:
    """The tables of journal entries, and of links that are off their baseline."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def open(self, plan_id: int) -> Journal:
        """A plan's journal. What is added to it is stored at once."""
        rows = self._database.execute(
            "SELECT * FROM journal WHERE plan_id = ? ORDER BY number", plan_id
        )
        entries = (
            JournalEntry(
                EntryKind(row["kind"]),
                row["router"],
                row["instance"],
                tuple(map(_edit, json.loads(row["edits"]))),
                EntryState(row["state"]),
                bool(row["with_next"]),
            )
            for row in rows
        )
        return Journal(entries, partial(self._store, plan_id))

    def baseline(self) -> dict[str, Edit]:
        """The links that have a cost of ours: `old` is the operator's, and `new` is ours."""
        rows = self._database.execute("SELECT * FROM baseline ORDER BY link")
        return {row["link"]: self._with_capacity(_edit(json.loads(row["edit"]))) for row in rows}

    def _with_capacity(self, edit: Edit) -> Edit:
        """Version 2 stored no capacity with an edit, but the plan's network has it."""
        if edit.capacity_mbps or edit.old.configured is not None:
            return edit
        rows = self._database.execute(
            "SELECT json_extract(link.value, '$.capacity_mbps') FROM plans "
            "JOIN snapshots ON snapshots.id = snapshot_id, json_each(network, '$.links') AS link "
            "WHERE plans.id = ? AND json_extract(link.value, '$.id') = ?",
            self.last_plan_by_link().get(edit.link),
            edit.link,
        )
        return replace(edit, capacity_mbps=rows[0][0]) if rows else edit

    def last_plan_by_link(self) -> dict[str, int]:
        """For each link, the latest plan that changed it and was not rolled back."""
        rows = self._database.execute(
            "SELECT json_extract(edit.value, '$.link'), max(plan_id) "
            "FROM journal JOIN plans ON plans.id = plan_id, json_each(edits) AS edit "
            "WHERE outcome != ? GROUP BY 1",
            PlanState.ROLLED_BACK,
        )
        return {row[0]: row[1] for row in rows}

    def plans_that_changed(self, links: Collection[str]) -> list[int]:
        """The plans that changed any of these links and were not rolled back, the latest first."""
        rows = self._database.execute(
            "SELECT DISTINCT plan_id "
            "FROM journal JOIN plans ON plans.id = plan_id, json_each(edits) AS edit "
            f"WHERE outcome != ? AND json_extract(edit.value, '$.link') IN ({placeholders(links)}) "
            "ORDER BY plan_id DESC",
            PlanState.ROLLED_BACK,
            *links,
        )
        return [row[0] for row in rows]

    def metrics_set_after(self, time: float) -> dict[str, int]:
        """The metrics that commits have left since that time, by link."""
        rows = self._database.execute(
            "SELECT edits FROM journal WHERE written_at >= ? AND state = ? "
            "ORDER BY written_at, plan_id, number",
            time,
            EntryState.DONE,
        )
        edits = (_edit(fields) for row in rows for fields in json.loads(row["edits"]))
        return {edit.link: edit.new.metric for edit in edits}

    def former_baseline(self) -> dict[str, Edit]:
        """Likewise, the links on which a person has replaced our cost, and may yet put it back."""
        rows = self._database.execute("SELECT * FROM former_baseline ORDER BY link")
        return {row["link"]: _edit(json.loads(row["edit"])) for row in rows}

    def give_up(self, links: Iterable[str]) -> None:
        """Takes these links' present costs for the operator's own."""
        for link in links:
            self._move(link, "baseline", "former_baseline")

    def take_up_again(self, links: Iterable[str]) -> None:
        """Takes these links' present costs for ours again."""
        for link in set(links) - self.baseline().keys():
            self._move(link, "former_baseline", "baseline")

    def _move(self, link: str, source: str, target: str) -> None:
        database = self._database
        with database.writing():
            database.execute(f"REPLACE INTO {target} SELECT * FROM {source} WHERE link = ?", link)
            database.execute(f"DELETE FROM {source} WHERE link = ?", link)

    def _store(self, plan_id: int, first_number: int, entries: Sequence[JournalEntry]) -> None:
        try:
            with self._database.writing():
                for number, entry in enumerate(entries, first_number):
                    self._insert(plan_id, number, entry)
        except FailedError as error:
            raise JournalError(str(error)) from None

    def _insert(self, plan_id: int, number: int, entry: JournalEntry) -> None:
        database = self._database
        columns = asdict(entry) | {"edits": json.dumps([*map(asdict, entry.edits)])}
        if not entry.with_next:  # The migration to version 2 writes before that column exists.
            del columns["with_next"]
        database.insert(
            "journal",
            replacing=True,
            plan_id=plan_id,
            number=number,
            written_at=database.now(),
            **columns,
        )
        if entry.state is EntryState.DONE:
            self._update_baseline(entry)

    def _update_baseline(self, entry: JournalEntry) -> None:
        """Brings the baseline up to date with a commit that was made.

        A cost that a person has set since our last one is the new baseline. One that is merely
        found may be a drain, which only a snapshot can tell, so it changes nothing here.
        """
        if entry.kind is EntryKind.FOREIGN:
            return
        baseline = self.baseline()
        for edit in entry.edits:
            earlier = baseline.get(edit.link)
            if earlier and earlier.new.configured == edit.old.configured:
                edit = replace(edit, old=earlier.old, capacity_mbps=earlier.capacity_mbps)
            self._database.execute("DELETE FROM baseline WHERE link = ?", edit.link)
            if edit.new.configured != edit.old.configured:
                self._database.insert("baseline", link=edit.link, edit=json.dumps(asdict(edit)))


def _edit(fields: dict[str, Any]) -> Edit:
    old, new = Cost(**fields["old"]), Cost(**fields["new"])
    return Edit(fields["link"], fields["interface"], old, new, fields.get("capacity_mbps"))
