"""A joint step on real OSPF: pushed, failed on one router, and reverted."""

import time
from contextlib import closing

import pytest

from ospftune_lab import FrrPlane
from tests.support.planes import GROUP, JOINT, always_find, half_made_for_s, two_planes
from tests.support.processes import ATTEMPTS, wait_until_equal
from tests.support.replies import on_operation, refuse
from tests.support.rig import Rig

from .test_frr import TRAFFIC_S, assert_tables_are_as_predicted, expired, frr_and_root  # noqa: F401

SETTINGS = {
    "mode": "auto",
    "plan": JOINT,
    "poll": {"interval_s": 2, "window": 1},
    "trigger": {"sustained_polls": 1, "hold_down_s": 0},
    "push": {"confirm_timeout_s": 60, "settle_s": 0.5},
}


class RealClock:
    __call__ = staticmethod(time.time)
    advance = staticmethod(time.sleep)


def ways_to_t(plane):
    """The links on which the kernels of a and c forward to t."""
    tables = (plane.frr[name].next_hops() for name in "ac")
    return {port.link_id for table in tables for port in table[plane.routers["t"].prefix]}


def assert_ways_to_t(plane, links):
    wait_until_equal(lambda: ways_to_t(plane), links)


def cycle_on_fresh_data(rig):
    """A stall may leave a cycle without data. It then touches nothing, and another follows."""
    for _ in range(ATTEMPTS):
        result = rig.cycle_after(0)
        if result.outcome not in ("no_data", "warming_up"):
            break
    return result


def test_two_planes_change_together_and_go_back_together(tmp_path):
    network = two_planes()
    # Demands that stay: Kfree does not count those that real counters leave in doubt.
    network["demands"] += [{"from": "t", "to": router, "mbps": 200} for router in "sac"]
    plane = FrrPlane(network, TRAFFIC_S)
    with closing(Rig(network, tmp_path, SETTINGS, plane=plane, clock=RealClock())) as rig:
        always_find(rig)
        assert_tables_are_as_predicted(plane, network)
        costs, expired_before, before = rig.costs(), expired(plane), plane.measure_congestion(1)
        assert before == pytest.approx(0.9, abs=0.1)

        rig.agents["c"].fault = on_operation("confirmed", refuse)
        result = cycle_on_fresh_data(rig)
        assert result.outcome == "rolled_back", result.sentence
        assert rig.costs() == costs
        assert_ways_to_t(plane, {"at", "ct"})

        result = cycle_on_fresh_data(rig)
        assert result.outcome == "applied", result.sentence
        assert rig.costs() == costs | GROUP
        assert_ways_to_t(plane, {"at'", "ct'"})
        after = plane.measure_congestion(1)
        assert after == pytest.approx(before / 2, abs=0.1)

        rig.store.controls.request_revert("tester", "", 2)
        result = cycle_on_fresh_data(rig)
        assert result.outcome == "applied", result.sentence
        assert (rig.costs(), rig.leftovers()) == (costs, [])
        assert_ways_to_t(plane, {"at", "ct"})
        assert expired(plane) == expired_before
        half_made_s = half_made_for_s(plane)
        assert len(half_made_s) == 3
        print(before, after, half_made_s)
