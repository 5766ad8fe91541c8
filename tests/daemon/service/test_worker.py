import os
import sys
import threading
import time
from contextlib import closing

import psutil
import pytest

from ospftune.cycle.decide import require_released
from ospftune.errors import FailedError
from ospftune.outcome import NoActionError, Outcome
from ospftune.service import worker as worker_module
from ospftune.service.worker import Compilation, Worker
from ospftune.stop import Stop
from ospftune.store.controls import Hold, HoldKind
from ospftune_optimizer import InputError, InvalidPlanError, Limits, validate
from tests.support.networks import network


@pytest.fixture
def stop():
    return Stop()


@pytest.fixture
def worker(stop):
    with closing(Worker(1, stop, Compilation())) as worker:
        yield worker


def test_one_other_process_serves_job_after_job_until_it_is_closed(worker):
    process_id = worker.compute(os.getpid)
    assert worker.compute(print, "what a solver might print") is None
    with pytest.raises(InvalidPlanError, match="unknown link 'zz'"):
        worker.compute(validate, network("ab=1"), Limits(), [{"zz": 2}], {})
    with pytest.raises(InputError, match="kfree must be"):
        worker.compute(Limits, kfree=2)
    assert worker.compute(os.getpid) == process_id != os.getpid()
    worker.close()
    assert not psutil.pid_exists(process_id)


def test_a_jobs_reason_for_doing_nothing_comes_back_as_it_is(worker):
    holds = {HoldKind.PAUSED: Hold(0, "ann", "for lunch", None)}
    with pytest.raises(NoActionError, match="ann has paused the daemon"):
        worker.compute(require_released, holds, may_push=False)


def test_a_process_that_dies_is_reported_with_its_last_line_and_replaced(worker):
    with pytest.raises(FailedError, match=r"ended with status 1 after \d+ s: out of memory$"):
        worker.compute(sys.exit, "out of memory")
    assert worker.compute(abs, -2) == 2


def test_a_stop_ends_a_job_even_if_the_process_reads_nothing(worker, stop):
    process = psutil.Process(worker.compute(os.getpid))
    process.suspend()
    threading.Timer(0.2, stop.request).start()
    with pytest.raises(NoActionError) as stopped:
        worker.compute(len, bytes(10_000_000))  # More than a pipe holds.
    assert (stopped.value.outcome, process.is_running()) == (Outcome.STOPPED, False)


def test_a_job_that_hangs_is_killed(stop, monkeypatch):
    monkeypatch.setattr(worker_module, "GRACE_S", 0)
    with closing(Worker(0.1, stop, Compilation())) as worker, pytest.raises(FailedError) as error:
        worker.compute(time.sleep, 600)
    assert "it was killed" in str(error.value)
