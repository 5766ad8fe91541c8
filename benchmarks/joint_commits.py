"""Measures for how long a group is half made, by the lab's own record of its routers' costs."""

from __future__ import annotations

import argparse
import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path

from ospftune_adapters.push import Journal, link_states
from ospftune_lab import FrrPlane
from tests.support.joint_push import plain_network
from tests.support.planes import GROUP, by_daemons_names, half_made_for_s, plan_along, two_planes
from tests.support.rig import Rig

from .tables import header, row

TRAFFIC_S = 280


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frr", action="store_true", help="on FRR, which needs root")
    parser.add_argument("--pushes", type=int, default=20)
    options = parser.parse_args()
    document, settings = two_planes(), {"push": {"settle_s": 0}}
    plane = FrrPlane(document, TRAFFIC_S) if options.frr else None
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Rig(document, Path(folder), settings, time.monotonic, plane=plane)) as rig,
    ):
        rig.reach_routers(clock=time.monotonic, sleep=time.sleep)
        topology = rig.monitor.observe()
        network = plain_network(rig, topology)
        plan = plan_along(network, by_daemons_names(rig, [GROUP]))
        for _ in range(options.pushes):
            journal = Journal()
            pushed = rig.pusher.push(plan, network, link_states(topology), journal)
            undone = rig.pusher.roll_back(journal, network, "measured")
            if (pushed.outcome, undone.outcome) != ("applied", "rolled_back"):
                raise SystemExit(f"{pushed}, {undone}")
        gaps_ms = [1000 * seconds for seconds in half_made_for_s(rig.plane)]
    header("Group", "Median, ms", "Longest, ms")
    for name, gaps in ("Pushed", gaps_ms[::2]), ("Undone", gaps_ms[1::2]):
        row(name, f"{statistics.median(gaps):.1f}", f"{max(gaps):.1f}")


if __name__ == "__main__":
    main()
