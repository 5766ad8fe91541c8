import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from ospftune.errors import FailedError
from ospftune.store import Store
from ospftune_optimizer import InputError


def execute(path, script):
    with closing(sqlite3.connect(path)) as database, database:
        database.executescript(script)


def rows(path, table):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f"SELECT * FROM {table}").fetchall()


@pytest.mark.parametrize(
    ("prepare", "message"),
    [
        (lambda path: path.write_text("a letter\n" * 99), "not a database"),
        (lambda path: execute(path, "CREATE TABLE mine (x)"), "belongs to another program"),
        (
            lambda path: (Store(path).close(), execute(path, "PRAGMA user_version = 99")),
            "version 99",
        ),
    ],
)
def test_a_file_that_is_not_ours_to_change_is_left_as_it_is(tmp_path, prepare, message):
    path = tmp_path / "state.db"
    prepare(path)
    content = path.read_bytes()
    with pytest.raises(InputError, match=f"state.file: .*{message}"):
        Store(path)
    assert path.read_bytes() == content


def test_a_missing_folder_names_the_key(tmp_path):
    with pytest.raises(InputError, match=r"state\.file: .*writable folder"):
        Store(tmp_path / "absent" / "state.db")


def test_only_one_daemon_has_the_state_by_whichever_name(tmp_path):
    path, alias = tmp_path / "state.db", tmp_path / "alias.db"
    alias.symlink_to(path)
    with closing(Store(path)) as first, closing(Store(alias)) as second:
        assert not second.has_daemon
        first.claim()
        assert second.has_daemon
        with pytest.raises(FailedError, match="another ospftune"):
            second.claim()
        first.close()
        second.claim()


VERSION_1 = Path(__file__).with_name("state-version-1.sql").read_text()


def test_version_1_opens_whole_and_its_plan_can_be_reverted(make_rig, tmp_path):
    path = tmp_path / "old.db"
    execute(path, VERSION_1)
    before = {table: rows(path, table) for table in ("snapshots", "cycles", "plans")}

    rig = make_rig(mode="auto", state={"file": str(path)})

    assert rows(path, "snapshots") == before["snapshots"]
    assert rows(path, "cycles") == before["cycles"]
    applied, interrupted = rows(path, "plans")
    assert applied[:8] == before["plans"][0]
    assert interrupted[5] == "interrupted"
    assert [event["action"] for event in rig.store.history.events()] == ["applied", "interrupted"]
    assert rig.store.plans.get(1).plan.congestion_after == pytest.approx(0.5)
    assert list(rig.store.journals.baseline()) == ["d:eth0"]

    rig.set_cost("dc", 4)
    rig.store.controls.request_revert("tester", "", 1)
    rig.measure()
    assert (rig.run_cycle().outcome, rig.costs()["dc"]) == ("applied", 12)


def test_a_migration_that_fails_leaves_the_file_as_it_was(tmp_path):
    path = tmp_path / "old.db"
    execute(path, VERSION_1 + "CREATE TABLE events (in_the_way);")
    content = path.read_bytes()
    with pytest.raises(InputError, match="events already exists"):
        Store(path)
    assert path.read_bytes() == content
