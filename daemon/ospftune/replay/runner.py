"""Runs one cycle after each slot of a series. Each slot counts as one poll."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import median

from ospftune_optimizer import Network, reoptimise, utilisation
from ospftune_optimizer.model.network import Pair
from ospftune_optimizer.safety.overloads import failure_outlook

from ..config import Config
from ..config.schema import PlanSection
from ..config.solver_check import require_working_solver
from ..cycle.context import Context, Search
from ..cycle.cycle import run_cycle
from ..cycle.fresh_data import STALE_AFTER_POLLS
from ..cycle.optimise import configured_search
from ..cycle.state import CycleState
from ..errors import FailedError
from ..export.prometheus import Metrics
from ..outcome import Outcome, Result
from ..stop import Stop
from ..store import Store
from .recording import Recording

Series = Sequence[tuple[float, Mapping[Pair, float]]]
"""Matrices with their times, oldest first."""


@dataclass(frozen=True)
class ReplayResult:
    """Each slot's congestion with and without the daemon, and what the daemon did."""

    times: list[float]
    congestion: list[float]
    untouched: list[float]
    events: list[tuple[float, Result]]
    """Each push and each rollback."""
    metric_changes: int
    worst_failure: list[float]
    worst_failure_untouched: list[float]
    """Likewise, each slot's congestion in its worst failure. Only with `plan.for_failures`."""


def replay(
    network: Network, series: Series, config: Config, iterations: int, seed: int, stop: Stop
) -> ReplayResult:
    """Runs the daemon in auto mode over the series, from the network's metrics."""
    times = [time_s for time_s, _ in series]
    slot_s = median(later - earlier for earlier, later in pairwise(times))
    config = _for_slots(config, slot_s)
    recording = Recording(network, config.poll.window, times[0])
    congestion, events, in_force = [], [], []
    with closing(Store(Path(":memory:"), recording.clock)) as store:
        context = Context(
            config=config,
            state=CycleState(searches=seed),
            store=store,
            metrics=Metrics(),
            latest_view=recording.view,
            search=_search(config.plan, iterations),
            routers=recording,
            show=lambda *_: None,
            stop=stop,
            clock=recording.clock,
        )
        for time_s, matrix in series:
            after_gap = time_s - recording.now_s > STALE_AFTER_POLLS * slot_s
            congestion.append(recording.measure(time_s, matrix, after_gap))
            in_force.append(recording.network)
            result = run_cycle(context)
            if result.outcome in (Outcome.ERROR, Outcome.STOPPED):
                raise FailedError(f"the replay ends early. {result.sentence}")
            if result.outcome in (Outcome.APPLIED, Outcome.ROLLED_BACK, Outcome.RETURNED):
                events.append((time_s, result))
    untouched = [max(utilisation(network.with_matrices([m])).values()) for _, m in series]
    failures = (
        _worst_failures(networks, series, config, stop)
        for networks in (in_force, [network] * len(series))
    )
    return ReplayResult(times, congestion, untouched, events, recording.metric_changes, *failures)


def _worst_failures(
    networks: Sequence[Network], series: Series, config: Config, stop: Stop
) -> list[float]:
    """For each slot, with the metrics of its network. Empty unless plans are for failures."""
    if not config.plan.for_failures:
        return []
    found = []
    for network, (_, matrix) in zip(networks, series, strict=True):
        if stop.requested:
            raise FailedError("the replay ends early, as it was told to stop")
        outlook = failure_outlook(network.with_matrices([matrix]), config.limits)
        found.append(outlook.worst.congestion)
    return found


def _search(settings: PlanSection, iterations: int) -> Search:
    """Limited by its moves, and so repeatable; or by time, for a method that counts no moves."""
    if settings.method in ("auto", "search"):
        return partial(reoptimise, iterations=iterations)
    require_working_solver(settings)
    return configured_search(settings)


def _for_slots(config: Config, slot_s: float) -> Config:
    """The configuration with one poll for each slot. The watch after a push is stretched alike."""
    stretch = max(1.0, slot_s / config.poll.interval_s)
    return config.model_copy(
        update={
            "mode": "auto",
            "poll": config.poll.model_copy(update={"interval_s": slot_s}),
            "push": config.push.model_copy(update={"watch_s": config.push.watch_s * stretch}),
            "state": config.state.model_copy(update={"keep_cycles": 1}),
        }
    )
