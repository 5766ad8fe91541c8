"""A joint step on real OSPF: pushed, failed on one router, and reverted."""

import time
from contextlib import closing

import pytest

from ospftune_lab import FrrPlane
from tests.support.planes import GROUP, JOINT, always_find, half_made_for_s, two_planes
from tests.support.processes import wait_for
from tests.support.replies import on_operation, refuse
from tests.support.rig import Rig

from .test_frr import TRAFFIC_S, expired, frr_and_root  # noqa: F401

SETTINGS = {
    "mode": "auto",
    "plan": JOINT,
    "poll": {"interval_s": 2, "window": 1},
    "trigger": {"sustained_polls": 1, "hold_down_s": 0},
    "push": {"confirm_timeout_s": 60, "settle_s": 0.5, "tolerance": 0.25},
}


class RealClock:
    __call__ = staticmethod(time.time)
    advance = staticmethod(time.sleep)


def ways_to_t(plane):
    """The links on which the kernels of a and c forward to t."""
    tables = (plane.frr[name].next_hops() for name in "ac")
    return {port.link_id for table in tables for port in table[plane.routers["t"].prefix]}


def test_two_planes_change_together_and_go_back_together(tmp_path):
    network = two_planes()
    # Demands that stay: Kfree does not count those that real counters leave in doubt.
    network["demands"] += [{"from": "t", "to": router, "mbps": 200} for router in "sac"]
    plane = FrrPlane(network, TRAFFIC_S)
    with closing(Rig(network, tmp_path, SETTINGS, plane=plane, clock=RealClock())) as rig:
        always_find(rig)
        wait_for(lambda: len(plane.frr["s"].next_hops()[plane.routers["t"].prefix]) == 2)
        costs, expired_before, before = rig.costs(), expired(plane), plane.measure_congestion(1)

        rig.agents["c"].fault = on_operation("confirmed", refuse)
        result = rig.cycle_after(0)
        assert result.outcome == "rolled_back", result.sentence
        assert (rig.costs(), ways_to_t(plane)) == (costs, {"at", "ct"})

        result = rig.cycle_after(0)
        assert result.outcome == "applied", result.sentence
        assert (rig.costs(), ways_to_t(plane)) == (costs | GROUP, {"at'", "ct'"})
        after = plane.measure_congestion(1)
        assert after == pytest.approx(before / 2, abs=0.1)

        rig.store.controls.request_revert("tester", "", 2)
        result = rig.cycle_after(0)
        assert result.outcome == "applied", result.sentence
        assert (rig.costs(), ways_to_t(plane), rig.leftovers()) == (costs, {"at", "ct"}, [])
        assert expired(plane) == expired_before
        half_made_s = half_made_for_s(plane)
        assert len(half_made_s) == 3
        print(before, after, half_made_s)
