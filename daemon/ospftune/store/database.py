"""The SQLite file: opening it, transactions, and the one daemon that may own it."""

from __future__ import annotations

import fcntl
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Sequence, Sized
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ospftune_optimizer import InputError

from ..errors import FailedError

APPLICATION_ID = int.from_bytes(b"OSPF")
BUSY_S = 10
CLAIM_S = 0.5
"""How long a claim is tried, because `has_daemon` holds the lock for a moment too."""
_TEMPORARY = ""
"""SQLite's name for a database that is deleted when it is closed."""


def placeholders(values: Sized) -> str:
    """A question mark for each value, for a statement."""
    return ", ".join("?" * len(values))


class Database:
    """One connection to the file, shared by all threads.

    Opening runs the `migrations` that the file has not had: its version is their number.
    With `read_only` the file stays as it is, so an older one is migrated in a temporary copy.
    """

    def __init__(
        self,
        path: Path,
        clock: Callable[[], float],
        migrations: Sequence[Callable[[Database], None]],
        *,
        read_only: bool = False,
    ) -> None:
        self.path, self.now = path, clock
        self.lock = threading.RLock()
        """Whoever holds it has the connection alone."""
        with ExitStack() as opened:
            try:
                self._connection = opened.enter_context(closing(_connect(path)))
                if read_only and self._version(len(migrations)) < len(migrations):
                    copy = opened.enter_context(closing(_connect(_TEMPORARY)))
                    self._connection.backup(copy)
                    self._connection = copy
                # By default, a power loss just after a commit can bring its rollback journal back.
                self._connection.execute("PRAGMA synchronous = EXTRA")
                self._migrate(migrations)
                self._connection.execute("PRAGMA foreign_keys = ON")
                self._connection.execute(f"PRAGMA query_only = {read_only}")
            except (sqlite3.Error, FailedError) as error:
                cause = error.__context__ or error
                raise InputError(
                    f"state.file: cannot use {path}: {cause}; name a file in a writable folder"
                ) from None
            self._opened = opened.pop_all()

    def _migrate(self, migrations: Sequence[Callable[[Database], None]]) -> None:
        if self._version(len(migrations)) < len(migrations):
            with self.writing():
                # Another process may have done it meanwhile.
                for migrate in migrations[self._version(len(migrations)) :]:
                    migrate(self)
                self.execute(f"PRAGMA application_id = {APPLICATION_ID}")
                self.execute(f"PRAGMA user_version = {len(migrations)}")

    def _version(self, newest: int) -> int:
        application, version, tables = self.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        )[0]
        if tables and application != APPLICATION_ID:
            raise InputError(f"state.file: {self.path} belongs to another program; name another")
        if tables and not 1 <= version <= newest:
            raise InputError(
                f"state.file: {self.path} has version {version}, and this ospftune knows only "
                f"up to {newest}; upgrade it, or name another file"
            )
        return int(version) if tables else 0

    def close(self) -> None:
        self._opened.close()

    def execute(self, statement: str, *values: object) -> list[sqlite3.Row]:
        """Runs a statement, and returns its rows."""
        try:
            with self.lock:
                return self._connection.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise FailedError(f"cannot use the database {self.path}: {error}") from None

    def insert(self, table: str, *, replacing: bool = False, **columns: object) -> int:
        """Adds a row, and returns its id."""
        verb = "REPLACE" if replacing else "INSERT"
        with self.lock:
            statement = (
                f"{verb} INTO {table} ({', '.join(columns)}) VALUES ({placeholders(columns)})"
            )
            self.execute(statement, *columns.values())
            return int(self.execute("SELECT last_insert_rowid()")[0][0])

    @contextmanager
    def writing(self) -> Iterator[None]:
        """A transaction, with no other writer in between. Inside another, it is part of that."""
        with self.lock:
            if self.is_writing:
                yield
                return
            self.execute("BEGIN IMMEDIATE")
            try:
                yield
                self.execute("COMMIT")
            finally:
                if self.is_writing:
                    self.execute("ROLLBACK")

    @contextmanager
    def without_waiting(self) -> Iterator[None]:
        """Within the block, a statement fails at once if another process holds the file."""
        with self.lock:
            ((patience_ms,),) = self.execute("PRAGMA busy_timeout")
            self.execute("PRAGMA busy_timeout = 0")
            try:
                yield
            finally:
                self.execute(f"PRAGMA busy_timeout = {patience_ms}")

    @property
    def is_writing(self) -> bool:
        """Whether a transaction is open."""
        return self._connection.in_transaction

    def claim(self) -> None:
        """Makes this process the only daemon on the file, until it is closed."""
        try:
            claim = self._opened.enter_context(self._lock_file.open("a"))
        except OSError as error:
            raise InputError(f"state.file: cannot lock {self.path}: {error.strerror}") from None
        deadline = time.monotonic() + CLAIM_S
        while not _try_lock(claim.fileno(), fcntl.LOCK_EX):
            if time.monotonic() > deadline:
                raise FailedError(f"another ospftune is running on {self.path}")
            time.sleep(0.02)

    @property
    def has_daemon(self) -> bool:
        """Whether some process has claimed the file."""
        try:
            with self._lock_file.open() as claim:
                return not _try_lock(claim.fileno(), fcntl.LOCK_SH)
        except OSError:
            return False

    @property
    def _lock_file(self) -> Path:
        return Path(f"{self.path.resolve()}.lock")


def _connect(path: Path | str) -> sqlite3.Connection:
    connection = sqlite3.connect(path, BUSY_S, isolation_level=None, check_same_thread=False)
    connection.row_factory = sqlite3.Row
    return connection


def _try_lock(descriptor: int, kind: int) -> bool:
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
