"""Measures the CPU time of the status page and of a link's page: python -m benchmarks.pages

The networks are grids with a demand between any two routers, and the trend has a whole day.
"""

from __future__ import annotations

import resource
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

from ospftune.measure.snapshot import Snapshot
from ospftune.reports.live_page import SLOWEST_REFRESH_S, link_href
from ospftune.service.pages import Pages
from ospftune.store.trend import TrendPoint
from tests.support.networks import ring
from tests.support.pages import grid, pages_of, pretend_polled
from tests.support.rig import Rig

SIZES = 5, 50, 300
POLLS_A_DAY = 2880
REPEATS = 3


def cpu_ms(pages: Pages, target: str) -> tuple[float, float]:
    """What a request costs this process, and the processes that it starts."""

    def used_s() -> tuple[float, float]:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time(), children.ru_utime + children.ru_stime

    before = used_s()
    assert pages.at(target)
    own, others = (1000 * (now - then) for now, then in zip(used_s(), before, strict=True))
    return own, others


def measure(routers: int, folder: Path) -> list[str]:
    with closing(Rig(ring(), folder, {})) as rig:
        with rig.store.writing():
            for _ in range(POLLS_A_DAY):
                rig.clock.advance(rig.config.poll.interval_s)
                rig.store.trend.add(TrendPoint(rig.clock(), 0.9, "ab"))
        rig.poll(2)
        network = grid(routers, demands=routers**2)
        pretend_polled(rig, network)
        loads = rig.monitor.view.utilisation
        rig.store.snapshots.id_of(Snapshot(network, {}, loads))
        pages, cells = pages_of(rig), [str(routers)]
        for target in "/", "/" + link_href(max(loads, key=loads.get)):
            own, others = cpu_ms(pages, target)
            later = []
            for _ in range(REPEATS):
                rig.clock.advance(SLOWEST_REFRESH_S)
                later.append(cpu_ms(pages, target)[0])
            cells += [f"{own:,.0f} + {others:,.0f} ms", f"{median(later):,.0f} ms"]
        return cells


def main() -> None:
    print("| Routers | Status page, first | Refreshed | A link's page, first | Refreshed |")
    print("|---|---|---|---|---|")
    for routers in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            print(f"| {' | '.join(measure(routers, Path(folder)))} |", flush=True)


if __name__ == "__main__":
    main()
