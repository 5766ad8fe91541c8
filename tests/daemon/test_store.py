import sqlite3
from contextlib import closing

import pytest

from ospftune.errors import FailedError
from ospftune.store import Store
from ospftune_optimizer import InputError


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


@pytest.mark.parametrize(
    ("prepare", "message"),
    [
        (lambda path: path.write_text("a letter\n" * 99), "not a database"),
        (lambda path: execute(path, "CREATE TABLE mine (x)"), "belongs to another program"),
        (
            lambda path: (Store(path, 1).close(), execute(path, "PRAGMA user_version = 2")),
            "has version 2",
        ),
    ],
)
def test_a_file_that_is_not_ours_to_change_is_left_as_it_is(tmp_path, prepare, message):
    path = tmp_path / "state.db"
    prepare(path)
    content = path.read_bytes()
    with pytest.raises(InputError, match=f"state.file: .*{message}"):
        Store(path, 1)
    assert path.read_bytes() == content


def test_a_missing_folder_names_the_key(tmp_path):
    with pytest.raises(InputError, match=r"state\.file: .*writable folder"):
        Store(tmp_path / "absent" / "state.db", 1)


def test_only_one_daemon_pushes_and_it_learns_of_a_crash(tmp_path):
    path = tmp_path / "state.db"
    with closing(Store(path, 1)) as first, closing(Store(path, 1)) as second:
        assert first.claim_pushing() == []
        execute(path, "INSERT INTO plans VALUES (7, 0, 0, 1, '{}', 'pushing', '', NULL)")
        with pytest.raises(FailedError, match="another ospftune"):
            second.claim_pushing()
        first.close()
        assert second.since_last_push_s() is None
        assert second.claim_pushing() == [7]
        assert second.since_last_push_s() is not None
