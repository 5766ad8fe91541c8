"""Runs long computations in another process, where they cannot stall polling or delay a stop."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import IO, Any, ParamSpec, TypeVar

from ospftune_optimizer import InputError, InvalidPlanError
from ospftune_optimizer.methods.search import prepare_search

from ..errors import FailedError
from ..outcome import NoActionError
from ..stop import Stop

GRACE_S = 300
"""How long a job may take beyond twice the search's time limit, before it counts as hung."""

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")


class Compilation:
    """Compiles the search in the background, while the first polls run."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        self._process = _start("prepare", subprocess.DEVNULL, subprocess.DEVNULL)

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


class Worker:
    """A process that starts with the first job, and serves jobs one by one until `close`.

    The daemon closes it after each cycle, so that an idle daemon holds no solver's memory.
    """

    def __init__(self, time_limit_s: float, stop: Stop, compilation: Compilation) -> None:
        self._patience_s = 2 * time_limit_s + GRACE_S
        self._stop, self._compilation = stop, compilation
        self._running: _Process | None = None

    def compute(
        self,
        job: Callable[_Arguments, _Answer],
        /,
        *arguments: _Arguments.args,
        **options: _Arguments.kwargs,
    ) -> _Answer:
        """Calls a module's function in the process, and returns its result.

        `InvalidPlanError` and `InputError` pass through. Any other failure is a `FailedError`,
        and a stop is a `NoActionError`.
        """
        self._stop.wait(GRACE_S, until=lambda: not self._compilation.is_running)
        process = self._running = self._running or _Process()
        started_s = time.monotonic()
        # A thread does the talking, since a pipe to a hung process would block for ever.
        with ThreadPoolExecutor(1, "worker") as thread:
            exchange = thread.submit(process.exchange, (job, arguments, options))
            self._stop.wait(self._patience_s, until=exchange.done)
            if not exchange.done():
                process.kill()
        if exchange.exception() is None:
            answer: _Answer | Exception = exchange.result()
            if isinstance(answer, Exception):
                raise answer
            return answer
        status, last_words = process.close()
        self._running = None
        if self._stop.requested:
            raise NoActionError.stopping()
        raise FailedError(
            f"the optimiser ended with status {status} after {time.monotonic() - started_s:.0f} s: "
            f"{last_words or 'it was killed'}"
        )

    def close(self) -> None:
        if self._running:
            self._running.close()
            self._running = None


class _Process:
    """The worker's process: pickled jobs go in, and pickled answers come out."""

    def __init__(self) -> None:
        self._complaints = tempfile.TemporaryFile()  # noqa: SIM115 (`close` closes it)
        self._process = _start("solve", subprocess.PIPE, self._complaints)

    def exchange(self, job: object) -> Any:
        assert self._process.stdin
        assert self._process.stdout
        try:
            pickle.dump(job, self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        except (EOFError, BrokenPipeError):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(5)  # It is ending: let it finish saying why.
            raise

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> tuple[int, str]:
        """Ends it. Returns its exit status, and the last line that it has printed."""
        with suppress(BrokenPipeError), self._process:
            self._process.kill()
        with self._complaints as complaints:
            complaints.seek(0)
            last_line = complaints.read().decode(errors="replace").strip().rpartition("\n")[2]
        return self._process.wait(), last_line


def _start(role: str, pipes: int, complaints: IO[bytes] | int) -> subprocess.Popen[bytes]:
    # In a session of its own, Ctrl-C reaches only the daemon.
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, role],
        stdin=pipes,
        stdout=pipes,
        stderr=complaints,
        start_new_session=True,
    )


def _serve_jobs() -> None:
    jobs = sys.stdin.buffer
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # Whatever a solver prints must not end up in an answer.
        while jobs.peek(1):  # type: ignore[union-attr]
            job, arguments, options = pickle.load(jobs)
            try:
                answer = job(*arguments, **options)
            except (InvalidPlanError, InputError, NoActionError) as error:
                answer = error
            pickle.dump(answer, answers)
            answers.flush()


if __name__ == "__main__":
    {"prepare": prepare_search, "solve": _serve_jobs}[sys.argv[1]]()
