"""The made-up traffic has the habits that tests and benchmarks rely on."""

from dataclasses import replace

import numpy as np
import pytest

from ospftune_adapters.files import read_series
from ospftune_adapters.files.network_json import network_from_json
from ospftune_optimizer import utilisation
from tests.support.daily_traffic import Habits, daily_traffic
from tests.support.networks import ring

RING = network_from_json(ring())
OWN_MBPS = np.array([demand.mbps for demand in RING.demands])
HOTTEST_MBPS = 900
STEADY = Habits(swing=0, weekend_dip=0, drift=0, noise=0, spikes_per_day=0, bursts_per_day=0)
SLOTS_A_DAY = 288


def with_only(zones_h=None, **habits):
    return daily_traffic(RING, habits=replace(STEADY, **habits), zones_h=zones_h).mbps


def test_a_seed_gives_the_same_days_and_another_seed_others():
    first, again, other = (daily_traffic(RING, seed, days=1).mbps for seed in (1, 1, 2))
    assert (np.array_equal(first, again), np.array_equal(first, other)) == (True, False)


def test_the_busy_hour_follows_the_time_zone():
    def busiest_slots(zone_h):
        return with_only(dict.fromkeys("abcd", zone_h), swing=0.3)[:SLOTS_A_DAY].argmax(axis=0)

    assert set(busiest_slots(0) - busiest_slots(3)) == {36}


def test_the_weekend_is_quieter():
    at_noon = with_only(weekend_dip=0.25)[SLOTS_A_DAY // 2 :: SLOTS_A_DAY] / OWN_MBPS
    assert at_noon[:, 0] == pytest.approx([1] * 5 + [0.75] * 2)


def test_noise_lasts_for_minutes_and_not_for_hours():
    noise = np.log(with_only(noise=0.2)[:, 0])
    likeness = [np.corrcoef(noise[lag:], noise[:-lag])[0, 1] for lag in (1, 48)]
    assert likeness == pytest.approx([0.85, 0], abs=0.15)


@pytest.mark.parametrize(
    ("habit", "lengths"), [("spikes_per_day", range(1, 3)), ("bursts_per_day", range(12, 38))]
)
def test_spikes_are_short_and_bursts_last_hours(habit, lengths):
    is_raised = with_only(**{habit: 1}) > OWN_MBPS
    edges = np.flatnonzero(np.diff(is_raised.T, prepend=False, append=False))
    assert np.median(edges[1::2] - edges[::2]) // 1 in lengths


def test_a_shift_lasts_and_leaves_all_else_as_it_was():
    habits = Habits(swing=0, weekend_dip=0)
    shifted = daily_traffic(RING, habits=replace(habits, shift_on_day=2)).mbps
    added = (shifted - daily_traffic(RING, habits=habits).mbps).sum(axis=1)
    assert added == pytest.approx([0] * 2 * SLOTS_A_DAY + [0.6 * HOTTEST_MBPS] * 5 * SLOTS_A_DAY)


def test_scaled_days_come_back_from_their_file_with_that_congestion(tmp_path):
    days = daily_traffic(RING, days=1, slot_s=3600).scaled_to(0.6, RING)
    days.write_csv(tmp_path / "day.csv.gz")
    series = read_series(tmp_path / "day.csv.gz", RING.targets)
    assert [time_s for time_s, _ in series] == [time_s for time_s, _ in days.series()]
    congestion = [max(utilisation(RING.with_matrices([each])).values()) for _, each in series]
    assert np.mean(congestion) == pytest.approx(0.6, abs=1e-4)
