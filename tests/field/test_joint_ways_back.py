"""The daemon with a joint plan: every way back keeps its groups, whatever the setting is by now."""

import pytest
from rich.console import Console

from ospftune.service.push_preview import print_push
from ospftune.store.plan_life import PlanEvent
from tests.support.planes import GROUP, IN_THREE, JOINT, always_find, half_made_for_s, two_planes

OFF = JOINT | {"joint_steps": False}


@pytest.fixture
def planes(make_rig):
    def make(commits=(GROUP,), **settings):
        rig = make_rig(two_planes(), **{"mode": "auto", "plan": JOINT} | settings)
        rig.before = rig.costs()
        always_find(rig, commits)
        return rig

    return make


def apply_and_switch_off(rig):
    assert rig.cycle_after(0).outcome == "applied"
    assert rig.plane.congestion() == 0.45
    rig.reconfigure(plan=OFF)
    assert rig.cycle_after(0).outcome == "verified"


def assert_back_in_groups(rig):
    assert (rig.costs(), rig.leftovers()) == (rig.before, [])
    assert set(half_made_for_s(rig.plane)) == {0}


@pytest.mark.parametrize("plan_id", [1, None], ids=["the plan", "the baseline"])
def test_a_revert_keeps_the_groups(planes, plan_id):
    rig = planes(IN_THREE)
    apply_and_switch_off(rig)
    rig.store.controls.request_revert("tester", "", plan_id)
    assert rig.cycle_after(0).outcome == "applied"
    assert_back_in_groups(rig)
    assert [len(group) for group in rig.store.plans.get(2).plan.groups] == [2, 1, 2]


def test_the_watch_rolls_a_group_back_together(planes):
    rig = planes()
    assert rig.cycle_after(0).outcome == "applied"
    rig.reconfigure(plan=OFF)
    rig.set_demand("st", 100)
    narrow_the_wide_links(rig, 160)
    assert rig.cycle_after(0).outcome == "rolled_back"
    assert_back_in_groups(rig)


def narrow_the_wide_links(rig, mbps, links=("at'", "ct'")):
    with rig.plane.changing():
        for port in (rig.plane.ports[link] for link in links):
            port.carrier.member_mbps = port.peer.carrier.member_mbps = mbps


def test_an_approved_return_from_costs_that_do_harm_takes_both_twins(planes):
    rig = planes()
    apply_and_switch_off(rig)
    rig.reconfigure(mode="review")
    rig.set_demand("st", 100)
    narrow_the_wide_links(rig, 160, ["at'"])
    assert rig.cycle_after(0).outcome == "proposed"
    rig.store.plans.advance(2, PlanEvent.APPROVE, "")
    assert rig.cycle_after(0).outcome == "returned"
    assert_back_in_groups(rig)


def test_the_automatic_return_waits_for_a_locked_twin_and_then_takes_both(planes):
    rig = planes(baseline={"auto_return": True, "calm_for_s": 0})
    apply_and_switch_off(rig)
    rig.set_demand("st", 100)
    rig.reconfigure(links=[{"router": "c", "interface": "eth1", "locked": True}])
    rig.cycle_after(4000)
    assert rig.costs() == rig.before | GROUP

    rig.reconfigure(links=[])
    assert rig.cycle_after(0).outcome == "applied"
    assert_back_in_groups(rig)


@pytest.mark.parametrize("setting", [JOINT, OFF], ids=["on", "off"])
def test_an_approved_joint_plan_is_pushed_only_while_the_setting_is_on(planes, setting):
    rig = planes(mode="review")
    assert rig.cycle_after(0).outcome == "proposed"
    rig.store.plans.advance(1, PlanEvent.APPROVE, "")
    rig.reconfigure(plan=setting)
    result = rig.cycle_after(0)
    if setting is OFF:
        assert result.sentence.endswith("it has joint steps, and plan.joint_steps is off now.")
        assert rig.lab.commits() == 0
    else:
        assert (rig.costs(), half_made_for_s(rig.plane)) == (rig.before | GROUP, [0])
        assert [entry.with_next for entry in rig.store.journals.open(1).entries] == [True, False]


def test_a_dry_run_shows_a_groups_payloads_as_a_group(planes):
    rig, console = planes(IN_THREE, mode="dry-run"), Console(record=True, width=200)
    rig.cycle_after(0)
    print_push(console, rig.shown[0], rig.pusher, rig.topology, shows_payloads=True)
    lines = console.export_text().splitlines()
    assert [line.split(":")[0] for line in lines if line.startswith("Step")] == [
        *("Steps 1 to 2 go out together", "Step 1, to a", "Step 2, to c"),
        "Step 3, to t",
        *("Steps 4 to 5 go out together", "Step 4, to a", "Step 5, to c"),
    ]
