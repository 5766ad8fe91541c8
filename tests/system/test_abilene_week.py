"""Replays of one measured week of Abilene's traffic, times 8."""

import json

import pytest

from tests.support.outside import shared
from tests.support.processes import ospftune

# A slot lasts five minutes, and is hot above a congestion of 0.7.
UNTOUCHED_MEAN_CONGESTION = 0.590
UNTOUCHED_HOT_SLOTS = 391


@pytest.mark.parametrize(
    ("options", "mean", "hot_slots", "changes"), [([], 0.49, 62, 25), (["--ahead"], 0.455, 54, 30)]
)
def test_a_replay_keeps_the_week_cool_with_few_changes(options, mean, hot_slots, changes):
    files = shared("data/abilene/abilene.json"), "--traffic", shared("data/abilene/week.csv.gz")
    report = json.loads(ospftune("replay", *files, "--scale", 8, "--json", *options).stdout)
    assert report["baseline"]["mean"] == pytest.approx(UNTOUCHED_MEAN_CONGESTION, abs=5e-4)
    assert report["baseline"]["slots_over_threshold"] == UNTOUCHED_HOT_SLOTS
    assert report["mean"] <= mean
    assert report["slots_over_threshold"] <= hot_slots
    assert report["metric_changes"] <= changes
