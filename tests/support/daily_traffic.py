"""Made-up days of traffic for any network, with the habits of a real backbone's."""

import gzip
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from ospftune_optimizer.routing.ecmp import Routing
from ospftune_optimizer.routing.graph import Graph

HOUR_S, DAY_S = 3600, 86_400
MONDAY_S = datetime(2026, 3, 2, tzinfo=UTC).timestamp()
"""When the traffic begins."""
BUSIEST_HOURS = 14, 21
"""Each router peaks between these, in local time: early for offices, and late for homes."""
SHIFTED_DEMANDS = 3


@dataclass(frozen=True)
class Habits:
    """How traffic varies around a network's own demands. Zero switches any of it off.

    Scatter, drift and noise are standard deviations of a logarithm. What a spike, a burst or the
    shift adds to a demand is a share of the load on the hottest link under the own demands.
    """

    scatter: float = 0.0
    """Each demand's lasting distance from the network's own."""
    swing: float = 0.35
    """By this share the busiest hour lies above the day's mean, and the quietest below."""
    weekend_dip: float = 0.25
    drift: float = 0.2
    """Each demand's wandering, which lasts about a day."""
    noise: float = 0.15
    """Each demand's, which lasts about half an hour. Half as much again is common to a source."""
    spikes_per_day: float = 3
    """A spike lasts five to ten minutes, and adds 30% to 100%."""
    bursts_per_day: float = 1
    """A burst lasts one to three hours, and adds 15% to 40%."""
    shift_on_day: float | None = None
    """After so many days, three demands each gain 20% for good."""


USUAL = Habits()


@dataclass(frozen=True)
class Days:
    """A series of traffic matrices."""

    times_s: np.ndarray
    pairs: list
    mbps: np.ndarray
    """By slot and pair."""

    def series(self):
        """Each slot's time and matrix, as a replay takes them."""
        matrices = (dict(zip(self.pairs, row, strict=True)) for row in self.mbps.tolist())
        return list(zip(self.times_s.tolist(), matrices, strict=True))

    def congestion(self, network):
        """Each slot's, under the network's metrics."""
        graph = Graph(network)
        routing, traffic = Routing(graph, graph.metric), np.zeros_like(graph.traffic[0])
        cells = tuple(np.transpose([graph.cell(pair) for pair in self.pairs]))
        congestion = []
        for row in self.mbps:
            traffic[cells] = row
            congestion.append(max(routing.loads_of(traffic) / graph.capacity))
        return np.array(congestion)

    def scaled_to(self, mean_congestion, network):
        """All traffic times one factor. Background load is not counted."""
        return replace(self, mbps=self.mbps * mean_congestion / self.congestion(network).mean())

    def write_csv(self, path):
        """As gzipped `time,from,to,mbps`."""
        ends = [",".join(map(_csv_field, pair)) for pair in self.pairs]
        with gzip.open(path, "wt", compresslevel=1, encoding="utf-8") as file:
            file.write("time,from,to,mbps\n")
            for time_s, row in zip(self.times_s, self.mbps.tolist(), strict=True):
                time = f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%dT%H:%M:%SZ}"
                rates = zip(ends, row, strict=True)
                file.write("".join(f"{time},{pair},{mbps:.2f}\n" for pair, mbps in rates))


def daily_traffic(network, seed=0, days=7, slot_s=300, habits=USUAL, zones_h=None):
    """So many days around the network's demands, from a Monday at midnight UTC.

    `zones_h` has each router's hours ahead of UTC; by default they are drawn from 0 to 3. Each
    habit has its own random numbers, so changing one leaves the others as they were.
    """
    streams = np.random.default_rng(seed).spawn(8)
    scatter, routers, drift, noise, sources, spikes, bursts, shift = streams
    elapsed_s = np.arange(0, days * DAY_S, slot_s, dtype=float)
    pairs = [demand.pair for demand in network.demands]
    source, target = np.transpose([[*map(network.targets.index, pair)] for pair in pairs])
    own_mbps = np.array([demand.mbps for demand in network.demands], dtype=float)

    activity = _activity(network.targets, elapsed_s, habits, zones_h or {}, routers)
    shape = len(elapsed_s), len(pairs)
    logarithm = (
        habits.scatter * scatter.standard_normal(len(pairs))
        + habits.drift * _wandering(drift, shape, DAY_S / slot_s)
        + habits.noise * _wandering(noise, shape, HOUR_S / 2 / slot_s)
        + habits.noise / 2 * _wandering(sources, activity.shape, HOUR_S / 2 / slot_s)[:, source]
    )
    rhythm = (activity[:, source] + activity[:, target]) / 2
    mbps = own_mbps * rhythm * np.exp(logarithm)

    extra = _surges(spikes, shape, slot_s, habits.spikes_per_day * days, (300, 600), (0.3, 1))
    extra += _surges(
        bursts, shape, slot_s, habits.bursts_per_day * days, (HOUR_S, 3 * HOUR_S), (0.15, 0.4)
    )
    if habits.shift_on_day is not None:
        shifted = shift.permutation(len(pairs))[:SHIFTED_DEMANDS]
        is_after = elapsed_s[:, None] >= habits.shift_on_day * DAY_S
        extra[:, shifted] += 0.2 * is_after * rhythm[:, shifted]
    return Days(MONDAY_S + elapsed_s, pairs, mbps + extra * _hottest_load_mbps(network))


def _activity(places, elapsed_s, habits, zones_h, random):
    """By slot and place, how busy it is at its local time. A working day's mean is 1."""
    drawn_h = random.uniform(0, 3, len(places))
    ahead_h = np.array([zones_h.get(*each) for each in zip(places, drawn_h, strict=True)])
    busiest_h = random.uniform(*BUSIEST_HOURS, len(places))
    local_h = elapsed_s[:, None] / HOUR_S + ahead_h
    curve = 1 + habits.swing * np.cos(2 * np.pi * (local_h - busiest_h) / 24)
    # The weekend fades in and out over the six hours after midnight.
    weekend = np.interp(local_h % 168, [0, 6, 120, 126, 168], [1, 0, 0, 1, 1])
    return curve * (1 - habits.weekend_dip * weekend)


def _wandering(random, shape, memory_slots):
    """In each column, a standard normal series that forgets over about so many slots."""
    kept = np.exp(-1 / memory_slots)
    values = random.standard_normal(shape)
    for slot in range(1, len(values)):
        values[slot] = kept * values[slot - 1] + np.sqrt(1 - kept**2) * values[slot]
    return values


def _surges(random, shape, slot_s, expected, lengths_s, heights):
    """By slot and pair, what surges on single demands add. A slot shows their mean over it."""
    slots, pairs = shape
    added, begins_s = np.zeros(shape), slot_s * np.arange(slots)
    for _ in range(random.poisson(expected)):
        start_s = slot_s * random.integers(slots)
        end_s = start_s + random.uniform(*lengths_s)
        covered_s = np.minimum(begins_s + slot_s, end_s) - np.maximum(begins_s, start_s)
        added[:, random.integers(pairs)] += random.uniform(*heights) * covered_s.clip(0) / slot_s
    return added


def _hottest_load_mbps(network):
    graph = Graph(network)
    routing = Routing(graph, graph.metric)
    return routing.loads[0, routing.utilisation.argmax()]


def _csv_field(name):
    needs_quotes = any(character in name for character in ',"')
    return '"{}"'.format(name.replace('"', '""')) if needs_quotes else name
