"""A sample of `benchmarks.harm`: surprises on random networks, with default settings."""

import pytest

from tests.support.surprises import Day


@pytest.mark.parametrize(
    ("surprise", "seed"),
    [
        ("link_fails", 25),
        ("link_drained", 7),
        ("link_drained", 11),
        ("burst", 9),
        ("uncounted_burst", 7),
        ("uncounted_burst", 11),
    ],
)
def test_harm_is_gone_within_ten_minutes(tmp_path, surprise, seed):
    verdict = Day(surprise, seed).run(tmp_path)
    assert 0 < verdict.minutes_worse <= 10, verdict.sentences
    assert verdict.undone


@pytest.mark.parametrize("seed", [2, 15])
def test_a_plan_outlasts_noise_and_a_silent_router(tmp_path, seed):
    verdict = Day("nothing", seed).run(tmp_path)
    assert (verdict.pushed, verdict.undone) == (True, False), verdict.sentences
