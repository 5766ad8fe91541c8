"""The word that people see for a plan, after later plans and people have changed its links."""

import json
from contextlib import closing
from pathlib import Path

import pytest

from ospftune.store import Store
from ospftune_adapters.push import Cost, Edit, EntryKind, EntryState, JournalEntry


@pytest.fixture
def store():
    with closing(Store(Path(":memory:"))) as opened:
        add_snapshot(opened)
        yield opened


def add_snapshot(store, **metrics):
    links = [{"id": link, "metric": metric} for link, metric in metrics.items()]
    store.insert("snapshots", taken_at=0, congestion=0, network=json.dumps({"links": links}))


def add_plan(store, kind, outcome="applied", **changes):
    row = {"created_at": 0, "updated_at": 0, "snapshot_id": 1, "plan": "{}"}
    journal = store.journals.open(store.insert("plans", kind=kind, outcome=outcome, **row))
    for link, metrics in changes.items():
        edit = Edit(link, link, *(Cost(metric, metric) for metric in metrics))
        journal.add(JournalEntry(EntryKind.STEP, "r", "", (edit,), EntryState.DONE))


def words(store):
    return [stored.shown_state for stored in reversed(store.plans.latest(99))]


UP, DOWN = ("tune", 10, 20), ("revert", 20, 10)


@pytest.mark.parametrize(
    ("plans", "reverted"),
    [
        ([UP], []),
        ([UP, DOWN], [1]),
        ([UP, ("return", 20, 10)], [1]),
        ([UP, ("tune", 20, 30)], []),
        ([UP, ("tune", 20, 10)], [1]),
        ([UP, ("tune", 20, 30), ("revert", 30, 20)], [2]),
        ([UP, ("tune", 20, 30), ("revert", 30, 20), DOWN], [1, 2]),
        ([UP, ("tune", 20, 30), ("baseline", 30, 10)], [1, 2]),
        ([UP, ("auto-baseline", 20, 10), UP], [1]),
        ([UP, DOWN, UP, DOWN], [1, 3]),
        ([UP, DOWN, ("revert", 10, 20)], [2]),
        ([UP, DOWN, ("revert", 10, 20), DOWN], [1, 3]),
        ([UP, ("tune", 10, 30)], [1]),  # A person has put 10 back in between.
        ([UP, ("tune", 77, 30)], []),
    ],
)
def test_a_plan_reads_reverted_while_its_cost_is_taken_back(store, plans, reverted):
    for kind, *metrics in plans:
        add_plan(store, kind, a=metrics)
    expected = ["reverted" if n in reverted else "applied" for n in range(1, len(plans) + 1)]
    assert words(store) == expected
    alone = [store.plans.get(n) for n in range(1, len(plans) + 1)]
    assert [stored.shown_state for stored in alone] == expected
    assert {stored.state for stored in alone} == {"applied"}


def test_a_plan_is_partly_reverted_until_its_last_link_is_back(store):
    add_plan(store, "tune", a=(10, 20), b=(10, 30))
    add_plan(store, "return", a=(20, 10))
    assert words(store)[0] == "partly reverted"
    add_plan(store, "revert", b=(30, 10))
    assert (words(store)[0], store.plans.get(1).reversal.by_plans) == ("reverted", (2, 3))


def test_a_way_back_that_was_rolled_back_has_reverted_nothing(store):
    add_plan(store, "tune", a=(10, 20))
    add_plan(store, "auto-baseline", "rolled_back", a=(20, 10))
    assert words(store) == ["applied", "rolled back"]


@pytest.mark.parametrize(("metric", "word"), [(10, "reverted"), (77, "applied")])
def test_a_person_can_revert_a_plan_on_the_router(store, metric, word):
    add_plan(store, "tune", a=(10, 20))
    add_snapshot(store, a=metric)
    store.journals.give_up(["a"])
    assert words(store) == [word]
    store.journals.take_up_again(["a"])
    assert words(store) == ["applied"]
