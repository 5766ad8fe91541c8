"""A rehearsal proves the way to write, and leaves no trace."""

from dataclasses import replace

import pytest

from ospftune_adapters.netconf.errors import RouterError
from ospftune_adapters.push import Rehearsal
from ospftune_lab.dialects import DIALECTS
from tests.support.networks import ring
from tests.support.replies import hang_up_afterwards, on_operation, pretend, refuse

STAGES = ["lock", "edit", "confirmed commit", "rollback", "confirmation", "left as it was"]
costs = pytest.mark.parametrize("cost", [10, None], ids=["configured", "automatic"])


class Stagehand:
    """Rehearses on router a, and runs its timer on the rig's clock."""

    def __init__(self, rig, cost, timer_s=20):
        rig.set_cost("ab", cost)
        self.rig, self.stages, self.timer_s = rig, [], timer_s
        self.stores, self.before = rig.agents["a"].datastores, rig.costs()
        self.metrics, self._slept_s = rig.plane.metrics(), 0
        settings = rig.pusher.access.settings
        self.rehearsal = Rehearsal(
            rig.endpoints["a"], rig.platforms, settings, self._note, rig.clock, self._sleep
        )

    def _note(self, stage):
        self.stages.append(stage)
        if not self.stores.pending:  # Whenever it is killed, the router must end as it began.
            assert self.rig.costs() == self.before

    def _sleep(self, seconds):
        self.rig.clock.advance(seconds)
        self._slept_s += seconds
        if self._slept_s >= self.timer_s:
            self.stores.roll_back()

    def run(self, **options):
        passed = self.rehearsal.run(self.rehearsal.choose(), **options)
        assert (self.rig.costs(), self.rig.leftovers()) == (self.before, [])
        assert all(change.metrics == self.metrics for change in self.rig.plane.history)
        assert "save-config" not in self.rig.lab.operations()
        return passed

    @property
    def failures(self):
        return [(stage.name, stage.finding) for stage in self.stages if not stage.passed]


@pytest.fixture
def stagehand(make_rig):
    def make(cost, platform="ietf", timer_s=20, **push):
        push = {"confirm_timeout_s": 20, "settle_s": 1} | push
        return Stagehand(make_rig(ring(), platform, push=push), cost, timer_s)

    return make


@costs
@pytest.mark.parametrize("platform", DIALECTS)
def test_every_dialect_passes_and_is_left_as_it_was(stagehand, platform, cost):
    hand = stagehand(cost, platform, allow_unconfirmed_commit=True)
    assert (hand.run(), hand.failures) == (True, [])
    names = [stage.name for stage in hand.stages]
    if platform == "iosxe-16":
        assert names == ["lock", "edit", "commit", "left as it was"]
    else:
        assert names == STAGES
        assert 20 <= hand.stages[3].seconds <= 25
        assert hand.stores.commits == (0 if cost else 2)


@pytest.mark.parametrize(("fault", "failed"), [(None, []), (refuse, ["edit"])])
def test_for_joint_steps_the_edit_is_validated_as_in_a_group(stagehand, fault, failed):
    hand = stagehand(None, "junos")
    hand.rehearsal = replace(hand.rehearsal, for_groups=True)
    hand.rig.agents["a"].fault = fault and on_operation("validate", fault)
    hand.run()
    assert [name for name, _ in hand.failures] == failed
    assert hand.rig.agents["a"].received["validate"] == 1


@pytest.mark.parametrize("platform", ["ietf", "junos", "iosxr"])
@pytest.mark.parametrize("stages_done", [1, 2, 3, 4])
def test_an_interruption_leaves_the_router_as_it_was(stagehand, platform, stages_done):
    hand = stagehand(None, platform)
    assert not hand.run(is_interrupted=lambda: len(hand.stages) >= stages_done)
    assert hand.failures == [(STAGES[stages_done], "interrupted")]


@costs
@pytest.mark.parametrize("platform", ["ietf", "junos"])
def test_a_timer_that_never_runs_out_is_found(stagehand, platform, cost):
    hand = stagehand(cost, platform, timer_s=10**6)
    assert not hand.run()
    assert [name for name, _ in hand.failures] == ["rollback"]


@pytest.mark.parametrize("platform", ["ietf", "iosxr"])
def test_a_rollback_that_comes_far_too_early_is_found(stagehand, platform):
    hand = stagehand(None, platform, timer_s=2)
    assert not hand.run()
    assert "long before" in hand.failures[0][1]


@pytest.mark.parametrize("platform", ["ietf", "junos"])
@pytest.mark.parametrize(
    ("operation", "fault", "stage"),
    [
        ("lock", refuse, "lock"),
        ("edit-config", refuse, "edit"),
        ("confirmed", pretend, "confirmed commit"),
        ("confirmed", hang_up_afterwards, "confirmed commit"),
        ("commit", pretend, "confirmation"),
    ],
)
def test_the_stage_that_fails_is_named(stagehand, platform, operation, fault, stage):
    hand = stagehand(None, platform)
    hand.rig.agents["a"].fault = on_operation(operation, fault)
    assert not hand.run()
    assert [name for name, _ in hand.failures] == [stage]


def test_an_ignored_edit_is_found_where_the_writing_session_may_not_read(stagehand):
    hand = stagehand(None, "iosxr")
    hand.rig.agents["a"].fault = on_operation("edit-config", pretend)
    assert not hand.run()
    assert [name for name, _ in hand.failures] == ["confirmed commit"]


def test_a_cost_that_changes_while_the_question_is_open_is_not_set_back(stagehand):
    hand = stagehand(10)
    trial = hand.rehearsal.choose()
    hand.rig.set_cost("ab", 77)
    hand.before = hand.rig.costs()
    assert not hand.rehearsal.run(trial)
    assert (hand.rig.costs()["ab"], hand.stores.commits) == (77, 0)


def test_max_metric_is_not_taken_for_the_cost_in_force(stagehand):
    hand = stagehand(None)
    with hand.rig.plane.changing():
        hand.rig.plane.routers["a"].max_metric = True
    with pytest.raises(RouterError, match="no link whose cost"):
        hand.rehearsal.choose()


@pytest.mark.parametrize("platform", ["ietf", "iosxr", "iosxe", "sros"])
def test_a_router_that_starts_no_timer_does_not_pass_for_one_that_rolls_back(stagehand, platform):
    hand = stagehand(10, platform)
    commit = hand.stores.commit
    hand.stores.commit = lambda session, _timeout_s, *rest: commit(session, None, *rest)
    assert not hand.run()
    assert hand.failures[0][0] == "rollback"
    assert "not proven" in hand.failures[0][1]


def test_tidying_up_waits_for_a_router_that_is_still_busy(stagehand):
    hand = stagehand(None)
    busy = on_operation("lock", refuse, skip=1, times=10)
    late = on_operation("confirmed", hang_up_afterwards)
    hand.rig.agents["a"].fault = lambda operation, reply: (
        busy if operation.tag.endswith("}lock") else late
    )(operation, reply)
    assert not hand.run()
    assert [name for name, _ in hand.failures] == ["confirmed commit"]
