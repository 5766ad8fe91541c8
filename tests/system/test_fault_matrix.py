"""A seeded part of the matrix that benchmarks/faults.py runs in full."""

from random import Random

import pytest

from tests.support.fault_run import Run, points
from tests.support.faults import FAULTS, SIGNALS


@pytest.fixture(scope="module")
def requests(tmp_path_factory):
    return points(tmp_path_factory.mktemp("lab"))


@pytest.mark.parametrize("fault", FAULTS)
def test_a_push_ends_applied_undone_or_halted_with_a_true_journal(fault, requests, tmp_path):
    commits = [point for point, request in requests.items() if request.endswith(" commit")]
    # The second step's commit and its confirmation, and any other.
    chosen = [*commits[2:4], Random(fault).randrange(len(requests))]
    for point in dict.fromkeys(chosen[1:] if fault in SIGNALS else chosen):
        print(point, requests[point], Run(tmp_path / str(point), fault, point).perform())
