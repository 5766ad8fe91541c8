"""Timers go by the time that has passed, however the wall clock is set."""

from contextlib import closing

import pytest
from rich.console import Console

from ospftune.config.schema import DAY_S
from ospftune.errors import FailedError
from ospftune.service.daemon import Daemon
from ospftune.store import Store
from ospftune.store.plan_life import PlanState

HOUR_S, YEAR_S = 3600, 365 * DAY_S


class WallClock:
    """The rig's clock, as somebody has set it."""

    def __init__(self, steady_clock, step_s):
        self.steady_clock, self.step_s = steady_clock, step_s

    def __call__(self):
        return self.steady_clock() + self.step_s


@pytest.fixture
def set_up_clock(request):
    def start_with_wall_clock(rig, step_s=0):
        wall = WallClock(rig.clock, step_s)
        rig.store = Store(rig.config.state.file, wall)
        request.addfinalizer(rig.store.close)
        rig.store.follow_clock_steps(rig.clock)
        return wall

    return start_with_wall_clock


@pytest.mark.parametrize("step_s", [-YEAR_S, YEAR_S])
def test_watch_hold_down_and_daily_cap_last_as_long_as_ever(auto, set_up_clock, step_s):
    wall, plans = set_up_clock(auto), auto.store.plans
    assert auto.run_cycle().outcome == "applied"
    pushed_s = auto.clock() - plans.since_push_or_rejection_s()
    wall.step_s = step_s

    assert auto.cycle_after(0).outcome == "verified"
    assert plans.since_push_or_rejection_s() == pytest.approx(auto.clock() - pushed_s, abs=0.01)
    assert auto.store.now() == wall()
    auto.clock.advance(DAY_S - HOUR_S)
    assert (plans.pushes_in_last_day(), len(plans.applied_in_last_day())) == (1, 1)
    auto.clock.advance(HOUR_S)
    assert (plans.pushes_in_last_day(), len(plans.applied_in_last_day())) == (0, 0)


@pytest.mark.parametrize("step_s", [-DAY_S, DAY_S])
def test_a_plan_and_a_revert_wait_as_long_as_ever(make_rig, set_up_clock, step_s):
    rig = make_rig(mode="review")
    wall, store = set_up_clock(rig), rig.store
    rig.cycle_after(0)
    store.controls.request_revert("ann", "", None)
    wall.step_s = step_s

    assert store.controls.waiting_revert().at == pytest.approx(wall(), abs=0.01)
    store.plans.expire(lambda stored: stored.created_at + HOUR_S)
    assert store.plans.get(1).state is not PlanState.EXPIRED
    rig.clock.advance(HOUR_S + 1)
    store.plans.expire(lambda stored: stored.created_at + HOUR_S)
    assert store.plans.get(1).state is PlanState.EXPIRED


def test_a_revert_that_is_ordered_just_after_a_step_back_is_not_aged_by_it(rig, set_up_clock):
    wall = set_up_clock(rig)
    wall.step_s = -DAY_S
    with closing(Store(rig.config.state.file, wall)) as command:
        request = command.controls.request_revert("ann", "", None)
    assert rig.store.controls.waiting_revert() == request


def test_timers_that_lie_in_the_future_at_the_start_count_from_then(auto, set_up_clock):
    assert auto.run_cycle().outcome == "applied"
    set_up_clock(auto, step_s=-YEAR_S)
    assert auto.store.plans.pushes_in_last_day() == 1
    auto.clock.advance(DAY_S + 1)
    assert auto.store.plans.since_push_or_rejection_s() == pytest.approx(DAY_S + 1, abs=0.01)
    assert auto.store.plans.pushes_in_last_day() == 0


def test_the_daemon_moves_timers_only_in_a_database_that_it_has_claimed(auto):
    auto.clock.advance(YEAR_S)
    assert auto.cycle_after(0).outcome == "applied"
    for claim in False, True:
        daemon = Daemon(auto.config, auto.stop, Console())
        with closing(daemon.monitor), daemon._opened(claim):
            store = daemon._store
            assert (store.plans.get(1).applied_at <= store.now()) == claim


def test_a_step_is_not_lost_to_a_rollback_or_a_database_that_cannot_be_written(auto, set_up_clock):
    wall, store = set_up_clock(auto), auto.store
    auto.run_cycle()
    since_s = store.plans.since_push_or_rejection_s()
    wall.step_s = HOUR_S

    def read_and_roll_back():
        with store.writing():
            assert store.plans.since_push_or_rejection_s() == pytest.approx(since_s, abs=0.01)
            store.execute("nonsense")

    with pytest.raises(FailedError):
        read_and_roll_back()
    for is_read_only in True, False:
        store.execute(f"PRAGMA query_only = {is_read_only}")
        assert store.plans.since_push_or_rejection_s() == pytest.approx(since_s, abs=0.01)
        assert (store.now() == wall()) != is_read_only
