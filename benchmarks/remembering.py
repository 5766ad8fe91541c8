"""What eight days of remembered traffic take on a large network: room, and time to plan on them."""

import argparse
import resource
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from ospftune.config.schema import PlanSection, StateSection
from ospftune.cycle.searches import TimedSearch
from ospftune.store import Store
from ospftune.store.traffic import KEEP_S, SHORTEST_SLOT_S
from ospftune_optimizer import Limits
from ospftune_optimizer.methods.search import prepare_search
from ospftune_optimizer.solve.by_history import Evidence, forecast_of, plan_by_history
from tests.support.rig import Clock

from .networks import backbone
from .tables import print_table

MATRICES = 5
"""So many different ones take turns, since to make each anew would take most of the time."""


def timed(job):
    began_s = time.perf_counter()
    return job(), f"{time.perf_counter() - began_s:.1f} s"


def fill(store, network, clock):
    random, most_mb = np.random.default_rng(0), StateSection().traffic_mb
    pairs = [demand.pair for demand in network.demands]
    mbps = np.array([demand.mbps for demand in network.demands])
    noisy = (mbps * random.lognormal(0, 0.3, len(mbps)) for _ in range(MATRICES))
    matrices = [network.with_matrices([dict(zip(pairs, m.tolist(), strict=True))]) for m in noisy]
    for _ in range(int(1.1 * KEEP_S / SHORTEST_SLOT_S)):
        clock.advance(SHORTEST_SLOT_S)
        if store.traffic.is_due(most_mb):
            store.traffic.add(matrices[random.integers(MATRICES)], clock())
            store.traffic.keep_within(most_mb)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", nargs="?", default="gabriel-500")
    network, clock = backbone(parser.parse_args().network), Clock()
    prepare_search()
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Store(Path(folder, "db"), clock)) as store,
    ):
        fill(store, network, clock)
        samples, span_s = store.traffic.extent()
        size_mb = store.path.stat().st_size / 1e6
        past, recalling = timed(store.traffic.recall)
    evidence, search = Evidence(past, 0.03, hot_for_s=600), TimedSearch(PlanSection())
    plan, planning = timed(lambda: plan_by_history(network, Limits(), evidence, search, 0))
    _, judging = timed(lambda: forecast_of(network, Limits(), evidence).gains(plan.metrics))
    hindsight = plan.hindsight
    rows = [
        ["Samples", f"{samples}, over {span_s / 86_400:.1f} days"],
        ["The database", f"{size_mb:.0f} MB"],
        ["Loading", f"{len(past.samples)} samples in {recalling}"],
        ["A plan, with a time limit of 30 s", planning],
        ["Judging given metrics, as before a push or a return", judging],
        ["The coming busy hours", f"{hindsight.busy_before:.3f} to {hindsight.busy_after:.3f}"],
        ["Memory", f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f} MB"],
    ]
    print_table(["What", "Measured"], rows)


if __name__ == "__main__":
    main()
