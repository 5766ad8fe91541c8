"""A count of one reads right, in the messages where it can occur."""

from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from ospftune.config.schema import PollSection, TriggerSection
from ospftune.cycle.decide import require_sustained_congestion
from ospftune.cycle.fresh_data import require_usable
from ospftune.measure.snapshot import Snapshot
from ospftune.outcome import NoActionError
from ospftune.store import Store
from ospftune_optimizer.traffic.robustness import fitting_matrices


@pytest.mark.parametrize(("polls", "words"), [(1, "in the last poll"), (2, "2 polls in a row")])
def test_congestion_that_has_not_lasted(polls, words):
    snapshot = Snapshot(None, {}, {"ab": 0.9}, ({"ab": 0.1},))
    with pytest.raises(NoActionError) as calm:
        require_sustained_congestion(snapshot, ["ab"], TriggerSection(sustained_polls=polls))
    assert calm.value.reason.endswith(f"not over 70% {words}")


def test_a_window_of_one_poll():
    with pytest.raises(NoActionError) as warming:
        require_usable(SimpleNamespace(problems=(), polls_in_window=0), PollSection(window=1), 0)
    assert warming.value.reason.endswith("0 of 1 poll")


def test_a_circuit_breaker_that_one_push_opens():
    with closing(Store(Path(":memory:"))) as store:
        store.controls.count_failure(1, "no answer")
        assert store.controls.holds()["breaker"].why == "a push failed: no answer"


def test_one_matrix_fits_and_several_fit():
    assert fitting_matrices(1) == "1 matrix that fits the measurements"
    assert fitting_matrices(12) == "12 matrices that fit the measurements"
