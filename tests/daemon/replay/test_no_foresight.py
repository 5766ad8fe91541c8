"""No decision of a replay rests on a later slot, or on a matrix that is hidden."""

import math
import random
from dataclasses import replace
from itertools import permutations

import pytest

from ospftune.replay.recording import Recording
from ospftune.replay.runner import replay
from ospftune.replay.settings import load_settings, with_policy, without_traffic
from ospftune.stop import Stop
from ospftune_adapters.files import network_from_json
from ospftune_optimizer import Demand, Destination, Exit, utilisation
from tests.support.networks import ring

RING = network_from_json(ring())
HOUR_S = 3600


def past():
    """A day and a half. On the second day, the way back gets hot too."""
    noise = random.Random(1)
    for hour in range(36):
        level = 0.7 + 0.2 * math.sin((hour - 3) * math.pi / 12)
        rates = {("a", "b"): 500, ("a", "c"): 350, ("d", "c"): 40, ("c", "a"): 100}
        if hour > 26:
            rates |= {("b", "a"): 600, ("c", "a"): 450}
        yield (
            hour * HOUR_S,
            {p: level * mbps * noise.uniform(0.97, 1.03) for p, mbps in rates.items()},
        )


@pytest.mark.parametrize(("ahead", "estimate"), [(False, False), (True, False), (True, True)])
def test_no_decision_uses_a_later_slot(ahead, estimate):
    config = load_settings(None, {"trigger": {"ahead": ahead}})
    shared = list(past())
    end_s, last = shared[-1]
    # There are more of these than of the shared slots, so they would rule any median or mean.
    wild = [(end_s + n, dict.fromkeys(permutations("abcd", 2), 900.0)) for n in range(1, 40)]
    one, other = (
        replay(
            with_policy(RING, config), shared + future, config, 500, 0, Stop(), estimate=estimate
        )
        for future in ([(end_s + HOUR_S, last)], wild)
    )
    events = [[each for each in result.events if each[0] <= end_s] for result in (one, other)]
    assert events[0] == events[1]
    assert one.congestion[: len(shared)] == other.congestion[: len(shared)]
    assert any(time_s > 24 * HOUR_S for time_s, _ in events[0])


def snapshot_of(network, matrix, estimate):
    recording = Recording(without_traffic(network), 1, 0, estimate=estimate)
    recording.measure(0, matrix, after_gap=False)
    return recording.view().snapshot(load_settings(None, {}))


def test_matrices_that_the_counters_cannot_tell_apart_give_one_estimate():
    """Each takes a, b and c in turn, and what enters and leaves at each router is the same."""
    line = replace(RING, links=tuple(k for k in RING.links if k.id not in ("ad", "da")))
    matrices = {("a", "c"): 100, ("b", "d"): 100}, {("a", "d"): 100, ("b", "c"): 100}
    one, other = (snapshot_of(line.with_matrices([m]), m, estimate=True) for m in matrices)
    assert one.network == other.network
    assert (one.network.traffic_source, one.congestion) == ("estimate", 0.2)
    assert len(one.with_alternatives().demands[0].series_mbps) > 1


def test_an_estimate_explains_the_loads_of_background_and_of_destinations():
    network = replace(
        RING,
        links=tuple(replace(k, background_mbps=50 * (k.id == "bc")) for k in RING.links),
        destinations=(Destination("out", (Exit("c"), Exit("d", 20))),),
    )
    snapshot = snapshot_of(network, {("a", "out"): 300, ("b", "a"): 100}, estimate=True)
    assert utilisation(snapshot.network) == pytest.approx(snapshot.used, abs=0.005)
    assert snapshot.estimator.exits


@pytest.mark.parametrize("estimate", [False, True])
def test_a_demand_keeps_its_pin_and_its_limit_while_it_has_no_traffic(estimate):
    network = replace(RING, demands=(Demand("c", "a", 70, 9, pinned=True), Demand("d", "b", 5)))
    snapshot = snapshot_of(network, {("a", "b"): 100}, estimate)
    kept = next(demand for demand in snapshot.network.demands if demand.pair == ("c", "a"))
    assert (kept.mbps, kept.max_delay_ms, kept.pinned) == (pytest.approx(0, abs=0.1), 9, True)
