"""Whatever befalls a group of steps, and on whichever platforms, no half of it stays."""

from dataclasses import replace

import pytest

from ospftune_adapters.push import EntryState, Journal
from tests.support.joint_push import Planes
from tests.support.planes import GROUP, IN_THREE
from tests.support.replies import hang_up, hang_up_afterwards, pretend, refuse


@pytest.fixture
def planes(make_rig):
    return lambda *platforms, **options: Planes(make_rig, *platforms, **options)


@pytest.mark.parametrize("platform", ["openconfig", "iosxr", "iosxe", "iosxe-16", "junos", "sros"])
def test_every_platform_commits_and_goes_back_with_another(planes, platform):
    lab = planes(platform, allow_unconfirmed_commit=True)
    lab.rig.set_cost("at", None)
    lab.before, lab.topology = lab.rig.costs(), lab.rig.monitor.observe()
    lab.assert_ends(lab.push(check=lambda *_: "too hot"), "rolled_back")
    assert lab.rig.lab.commits() == 4


@pytest.mark.parametrize(
    ("router", "operation", "fault"),
    [
        ("a", "confirmed", hang_up_afterwards),
        ("a", "commit", pretend),
        ("c", "confirmed", pretend),
        ("c", "commit", refuse),
    ],
)
def test_a_commit_or_confirmation_that_fails_takes_the_other_back_at_once(
    planes, router, operation, fault
):
    lab = planes("junos", "iosxr")
    lab.fail(router, operation, fault)
    lab.assert_ends(lab.push(), "rolled_back")


@pytest.mark.parametrize("platform", ["ietf", "junos"])
def test_a_session_that_drops_while_ospf_settles_ends_the_group_at_once(planes, platform):
    lab = planes(platform)

    def drop_then_sleep(seconds):
        if lab.rig.agents["c"].datastores.pending:
            lab.rig.lab.run(lab.rig.lab.servers["c"].stop())
            lab.rig.lab.run(lab.rig.lab.servers["c"].start())
            lab.rig.leftovers()  # Waits for the session's end to arrive.
        lab.timers.sleep(seconds)

    lab.rig.reach_routers(sleep=drop_then_sleep)
    result = lab.push()
    lab.assert_ends(result, "rolled_back", half_made_s=0.5)
    assert result.reason == "c: the connection was lost"


def test_a_commit_that_its_router_has_undone_is_not_taken_for_a_late_lsa(planes):
    lab = planes()
    observe = lab.rig.pusher.access.observe

    def undo_then_observe():
        lab.rig.agents["a"].datastores.roll_back()
        return observe()

    lab.rig.reach_routers(observe=undo_then_observe)
    result = lab.push()
    lab.assert_ends(result, "rolled_back")
    assert result.reason == "a: after the commit, 'eth1' has cost 10, not 20"


@pytest.mark.parametrize("platform", ["junos", "iosxe-16"])
def test_the_payloads_shown_are_the_ones_sent(planes, platform):
    lab = planes(platform, allow_unconfirmed_commit=True)
    received = {router: [] for router in "ac"}
    for router, messages in received.items():
        agent = lab.rig.agents[router]
        agent.answer = lambda session, message, answer=agent.answer, messages=messages: (
            messages.append(message.decode()),
            answer(session, message),
        )[1]
    lab.push()
    (group,) = lab.plan.groups
    for step in group:
        payloads = lab.rig.pusher.payloads(step, lab.topology, group)
        kinds = "<edit-config", "<validate", "<discard", "<commit"
        sent = [m for m in received[step.router] if any(kind in m for kind in kinds)]
        assert all(payload in message for payload, message in zip(payloads, sent, strict=True))


def test_a_group_stays_whole_if_one_router_cannot_be_prepared_to_go_back(planes):
    lab = planes(confirm_timeout_s=30)
    lab.push()
    lab.fail("c", "edit-config", refuse, times=999)
    result = lab.roll_back()
    lab.assert_ends(result, "halted", GROUP)
    assert lab.rig.lab.commits() == 2
    assert result.reason.endswith("at once (on a set eth1 to 10; on c set eth1 to 10)")


def test_a_step_is_made_again_if_the_other_router_will_not_go_back(planes):
    lab, router = planes(), "c"
    lab.push()
    lab.fail(router, "commit", refuse, times=999)
    result = lab.roll_back()
    lab.assert_ends(result, "halted", GROUP)
    assert f"undoing failed at {router}: commit refused" in result.reason

    lab.rig.agents[router].fault = None
    lab.assert_ends(lab.roll_back(), "rolled_back")


@pytest.mark.parametrize(
    ("platform", "operation", "is_carried_out", "stands", "half_made_s"),
    [
        ("ietf", "confirmed", True, False, 0),
        ("ietf", "commit", False, False, 0),
        ("ietf", "commit", True, True, 0),
        # Its commit outlives the session, and its timer is rounded up to a minute.
        ("junos", "commit", False, False, 10),
    ],
)
def test_the_other_router_follows_one_that_is_out_of_reach(
    planes, platform, operation, is_carried_out, stands, half_made_s
):
    lab = planes(platform, confirm_timeout_s=30)
    lab.lose("a", operation, is_carried_out)
    result = lab.push()
    lab.assert_ends(result, "halted", GROUP if stands else {}, half_made_s)
    assert f"a seems to have its {'new' if stands else 'old'} metrics" in result.reason
    assert "it is not known whether a made its last commit" in result.reason


def test_a_later_step_in_doubt_is_not_taken_for_the_loss_of_an_earlier_one(planes):
    lab = planes(commits=IN_THREE, confirm_timeout_s=30)
    lab.lose("a", "commit", is_carried_out=True, skip=1)
    lab.assert_ends(lab.push(), "halted", GROUP | {"ta": 11})


def test_a_router_that_has_lost_its_part_and_cannot_be_reached_takes_the_other_along(planes):
    lab = planes(commits=IN_THREE, confirm_timeout_s=30)
    lab.push()
    lab.rig.set_cost("at", 10)
    lab.rig.agents["a"].fault = hang_up
    result = lab.roll_back()
    assert (result.outcome, lab.rig.costs()) == ("halted", lab.before | {"ta": 11})
    assert "a seems to have its old metrics" in result.reason


def test_a_pending_commit_is_confirmed_if_the_confirmed_one_cannot_be_undone(planes):
    lab = planes(confirm_timeout_s=30)
    lab.fail("a", "commit", refuse)
    lab.fail("c", "edit-config", refuse, skip=2, times=999)
    lab.assert_ends(lab.push(), "halted", GROUP)


def test_a_group_that_cannot_be_mended_is_named_with_what_stands_where(planes):
    lab = planes(confirm_timeout_s=30)
    lab.push()
    lab.fail("a", "commit", refuse, times=999)
    lab.fail("c", "commit", refuse, skip=1, times=999)
    result = lab.roll_back()
    assert (result.outcome, lab.rig.costs()) == ("halted", lab.before | {"at": 20})
    assert result.reason.endswith(
        "a joint step is half made: it stands on a, and not on c; "
        "to undo by hand, in this order: on a set eth1 to 10"
    )


@pytest.mark.parametrize(("platform", "operation"), [("ietf", "commit"), ("junos", "confirmed")])
def test_after_a_kill_the_next_start_leaves_no_half_of_a_group(planes, platform, operation):
    lab = planes(platform)
    lab.kill_at(operation)
    lab.assert_ends(lab.recover(), "rolled_back", half_made_s=1)


def test_after_a_kill_a_group_that_is_confirmed_everywhere_counts_as_applied(planes):
    lab = planes()
    lab.push()
    lab.journal = Journal(
        replace(entry, state=EntryState.INTENDED) for entry in lab.journal.entries
    )
    lab.assert_ends(lab.recover(), "applied", GROUP)
