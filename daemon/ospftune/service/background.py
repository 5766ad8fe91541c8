"""Does the pages' costly work apart from their requests, so that it cannot crowd out polling."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from contextlib import closing
from typing import Concatenate, Generic, ParamSpec, TypeVar

from ospftune_optimizer import Network

from ..errors import FailedError
from ..outcome import NoActionError
from ..stop import Stop
from .worker import Compilation, Worker

KEPT = 8
"""How many answers are kept. That for a link of a large network has megabytes."""
MOST_ROUTERS_HERE = 30
"""Up to this size, a job takes less time than it would to start a process for it."""
NICENESS = 10
"""That process yields to polls and to a search, whose plan depends on the CPU time that it gets."""
RETRY_S = 60
"""How long a job rests after its process has failed."""

_Arguments = ParamSpec("_Arguments")
_Answer = TypeVar("_Answer")


class Computer:
    """Runs a job on a network: for a large one in another process, which ends with the job."""

    def __init__(self, stop: Stop) -> None:
        self._stop = stop

    def compute(
        self,
        job: Callable[Concatenate[Network, _Arguments], _Answer],
        network: Network,
        /,
        *arguments: _Arguments.args,
        **options: _Arguments.kwargs,
    ) -> _Answer:
        if len(network.routers) <= MOST_ROUTERS_HERE:
            return job(network, *arguments, **options)
        try:
            with closing(Worker(0, self._stop, Compilation())) as worker:
                worker.compute(os.nice, NICENESS)
                return worker.compute(job, network, *arguments, **options)
        except NoActionError as stopping:
            raise FailedError(stopping.reason) from None
        except OSError as error:
            raise FailedError(f"cannot start a process: {error.strerror}") from None


class Background(Generic[_Answer]):
    """Runs one job at a time, and holds its answer until that is taken.

    No job is queued, so visitors who have gone away leave no work behind. One thread may use it
    at a time.
    """

    def __init__(self, wait_s: float) -> None:
        self._wait_s = wait_s
        self._jobs: dict[Hashable, Future[_Answer]] = {}

    def take(self, key: Hashable, job: Callable[[], _Answer]) -> _Answer | None:
        """Starts the job unless one with this key has begun. None if no answer comes in time."""
        deadline_s = time.monotonic() + self._wait_s
        if key not in self._jobs:
            if wait(self._jobs.values(), self._wait_s).not_done:
                return None
            self._jobs = dict([*self._jobs.items(), (key, _started(job))][-KEPT:])
        if wait([self._jobs[key]], max(0, deadline_s - time.monotonic())).not_done:
            return None
        return self._jobs.pop(key).result()


def _started(job: Callable[[], _Answer]) -> Future[_Answer]:
    """Unlike an executor's thread, this one does not delay the daemon's end."""
    future: Future[_Answer] = Future()

    def run() -> None:
        try:
            future.set_result(job())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="page", daemon=True).start()
    return future
