"""Groups of steps on two planes, judged by the lab's own costs and loads."""

import time
from dataclasses import replace

import pytest
from lxml import etree

from tests.support.joint_push import Planes
from tests.support.planes import (
    GROUP,
    IN_THREE,
)
from tests.support.replies import hang_up, pretend, refuse


@pytest.fixture
def planes(make_rig):
    return lambda *platforms, **options: Planes(make_rig, *platforms, **options)


def listen(rig, routers="ac"):
    """The writing requests and the reads of a candidate, as they arrive."""
    heard = []

    def note(router, operation, reply):
        name = etree.QName(operation).localname.removesuffix("-configuration")
        if operation.find("{*}confirmed") is not None:
            heard.append((router, "confirmed"))
        elif not name.startswith("get"):
            heard.append((router, name))
        return reply(None)

    for router in routers:
        rig.agents[router].fault = lambda *call, router=router: note(router, *call)
    return heard


def test_all_are_prepared_before_any_commits_and_verified_before_any_confirms(planes):
    lab, checked = planes(commits=IN_THREE), []
    heard = listen(lab.rig)

    def check(metrics, reading):
        pending = "".join(n for n, agent in lab.rig.agents.items() if agent.datastores.pending)
        checked.append((pending, round(max(p.utilisation for p in reading.ports.values()), 2)))

    lab.assert_ends(lab.push(check=check), "applied", GROUP | {"ta": 11})
    names = [name for _, name in heard]
    first_commit = names.index("confirmed")
    for router in "ac":
        own = [name for each, name in heard[:first_commit] if each == router]
        assert own == ["lock", "edit-config", "validate", "discard-changes", "edit-config"]
    assert names[first_commit : first_commit + 3] == ["confirmed", "confirmed", "commit"]
    assert checked == [("ac", 0.9), ("t", 0.9), ("ac", 0.45)]
    assert max(state.congestion for state in lab.rig.plane.history) == 1.7, "half a group harms"


def test_no_commit_waits_for_the_answer_to_another(planes):
    lab, arrived = planes(), {}
    lab.rig.reach_routers(settings=replace(lab.rig.pusher.access.settings, commit_timeout_s=1))

    def arrive(name):
        def note(*_):
            arrived[name] = time.monotonic()

        return note

    for name in "ac":
        lab.fail(name, "confirmed", arrive(name))
    result = lab.push()
    lab.assert_ends(result, "rolled_back")
    assert result.reason == "; ".join(f"{name}: no answer to commit within 1 s" for name in "ac")
    assert abs(arrived["a"] - arrived["c"]) < 1


@pytest.mark.parametrize(
    ("router", "operation", "fault", "skip", "reason"),
    [
        ("a", "edit-config", refuse, 0, "a: edit-config refused"),
        ("c", "validate", refuse, 0, "c: validate refused"),
        ("a", "validate", hang_up, 0, "a: the connection was lost"),
        ("c", "edit-config", pretend, 1, "c: after the edit, 'eth1' has cost 10, not 20"),
    ],
)
def test_a_failure_in_preparing_changes_nothing_anywhere(
    planes, router, operation, fault, skip, reason
):
    lab = planes()
    lab.fail(router, operation, fault, skip)
    result = lab.push()
    lab.assert_ends(result, "rolled_back")
    assert result.reason.startswith(reason)
    assert (lab.rig.lab.commits(), "commit" in lab.rig.lab.operations()) == (0, False)


def test_a_persons_cost_that_comes_while_the_group_is_prepared_is_not_overwritten(planes):
    lab = planes()
    lab.fail("a", "validate", lambda _, reply: (lab.rig.set_cost("at", 11), reply(None))[1])
    result = lab.push()
    assert result.reason == "a: somebody has changed its costs meanwhile"
    assert (lab.rig.costs(), lab.rig.lab.commits()) == (lab.before | {"at": 11}, 0)


def test_no_router_has_a_timer_unless_all_have(planes):
    lab = planes("iosxe-16", allow_unconfirmed_commit=True)
    heard = listen(lab.rig, "c")
    lab.assert_ends(lab.push(), "applied", GROUP)
    assert [name for _, name in heard if "commit" in name or name == "confirmed"] == ["commit"]


def test_an_earlier_group_goes_back_at_once_when_a_later_one_fails(planes):
    lab = planes(commits=IN_THREE)
    lab.fail("t", "confirmed", refuse)
    lab.assert_ends(lab.push(), "rolled_back")
    undone = [(e.router, e.with_next) for e in lab.journal.entries if e.kind == "undo"]
    assert undone == [("a", True), ("c", False)]
