"""Remembered traffic, written as a function of how many hours ago it was."""

from ospftune_optimizer.model.past_traffic import PastTraffic, Sample

HOUR_S = 3600
NOW_S = 1_800_000_000


def _ages_h(hours, every_s):
    return [age_s / HOUR_S for age_s in range(hours * HOUR_S, 0, -every_s)]


def past_traffic(network, matrix_at, hours=24, every_s=300):
    samples = (
        Sample.of(network.with_matrices([matrix_at(age_h)]), NOW_S - age_h * HOUR_S)
        for age_h in _ages_h(hours, every_s)
    )
    return PastTraffic(tuple(samples), NOW_S)


def remember(rig, gbps_at, hours=26, every_s=900):
    """Fills a daemon's database. `gbps_at` gives the demands that differed from the present."""
    network = rig.snapshot().network
    present = {demand.pair: demand.mbps for demand in network.demands}
    with rig.store.writing():
        for age_h in _ages_h(hours, every_s):
            changed = {tuple(pair): 1000 * gbps for pair, gbps in gbps_at(age_h).items()}
            at = rig.clock() - age_h * HOUR_S
            rig.store.traffic.add(network.with_matrices([present | changed]), at)
