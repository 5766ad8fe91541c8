"""A seeded part of the matrix that benchmarks/faults.py runs in full."""

from random import Random

import pytest

from tests.support.fault_run import Run, points
from tests.support.faults import FAULTS, SIGNALS
from tests.support.joint_fault_run import JointRun, JointUndoRun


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


@pytest.fixture(scope="module")
def joint_requests(tmp_path_factory):
    return {kind: points(tmp_path_factory.mktemp("lab"), kind) for kind in (JointRun, JointUndoRun)}


@pytest.mark.parametrize(
    ("kind", "fault", "router", "request_name", "from_last"),
    [
        (JointRun, "ok that changed nothing", "a", "edit-config", 1),
        (JointRun, "dirty candidate", "c", "validate", 1),
        (JointRun, "lost reply", "a", "commit", 2),
        (JointRun, "rejected request", "c", "commit", 2),
        (JointRun, "hung RPC", "c", "commit", 2),
        (JointRun, "full disk", "a", "commit", 2),
        (JointRun, "router restart", "a", "get", 1),
        (JointRun, "person's change", "c", "get", 1),
        (JointRun, "dropped connection", "a", "commit", 1),
        (JointRun, "refused lock", "c", "commit", 1),
        (JointRun, "SIGKILL", "c", "commit", 1),
        (JointUndoRun, "rejected request", "a", "commit", 1),
        (JointUndoRun, "router restart", "c", "commit", 1),
    ],
)
def test_no_half_of_a_group_stays(
    joint_requests, tmp_path, kind, fault, router, request_name, from_last
):
    """A router's last commit in a push is a confirmation, and the one before it has the timer."""
    requests = joint_requests[kind]
    point = [each for each in requests if requests[each] == f"{router} {request_name}"][-from_last]
    print(point, kind(tmp_path, fault, point).perform())
