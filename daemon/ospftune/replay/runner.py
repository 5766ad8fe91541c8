"""Runs the daemon's cycle at the end of the slots of a series."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import fmean, median_low

from ospftune_optimizer import Network, reoptimise
from ospftune_optimizer.model.network import Pair
from ospftune_optimizer.safety.overloads import failure_outlook

from ..config import Config
from ..config.schema import PlanSection
from ..config.solver_check import require_working_solver
from ..cycle.context import Context, Search
from ..cycle.cycle import run_cycle
from ..cycle.optimise import configured_search
from ..cycle.state import CycleState
from ..errors import FailedError
from ..export.prometheus import Metrics
from ..outcome import Outcome, Result
from ..stop import Stop
from ..store import Store
from .recording import Recording
from .routes import Routes
from .settings import ReplayConfig, without_traffic
from .timing import SlotClock, Timing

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
    timing: Timing
    """That of the usual slot."""
    estimate_error: float | None
    """The mean error of the estimates that the cycles used, if they used any."""


def replay(
    network: Network,
    series: Series,
    config: ReplayConfig,
    iterations: int,
    seed: int,
    stop: Stop,
    *,
    estimate: bool = False,
) -> ReplayResult:
    """Runs the daemon in auto mode over the series, from the network's metrics.

    With `estimate`, the daemon sees only the loads of links and of the routers' edges.
    """
    network = without_traffic(network)
    times = [time_s for time_s, _ in series]
    recording, clock = Recording(network, 1, times[0], estimate=estimate), SlotClock(config)
    congestion, events, in_force, errors = [], [], [], []
    lengths_s: list[float] = []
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
            tick = clock.tick(time_s)
            if not lengths_s or tick.slot_s != lengths_s[-1]:
                timing = Timing.of(config, tick.slot_s)
                context = replace(context, config=timing.applied_to(config))
                recording.window = timing.window_slots
            lengths_s.append(tick.slot_s)
            congestion.append(recording.measure(time_s, matrix, tick.is_after_gap, tick.began_s))
            in_force.append(recording.network)
            if not tick.has_cycle:
                continue
            result = run_cycle(context)
            if result.outcome in (Outcome.ERROR, Outcome.STOPPED):
                raise FailedError(f"the replay ends early. {result.sentence}")
            if result.outcome in (Outcome.APPLIED, Outcome.ROLLED_BACK, Outcome.RETURNED):
                events.append((time_s, result))
            if estimate and (snapshot := context.state.snapshot):
                errors += _error(snapshot.network, recording.true_matrix())
    routes = Routes(network)
    untouched = [routes.congestion(routes.traffic(matrix)) for _, matrix in series]
    failures = (
        _worst_failures(networks, series, config, stop)
        for networks in (in_force, [network] * len(series))
    )
    worst_failure, worst_failure_untouched = failures
    return ReplayResult(
        times=times,
        congestion=congestion,
        untouched=untouched,
        events=events,
        metric_changes=recording.metric_changes,
        worst_failure=worst_failure,
        worst_failure_untouched=worst_failure_untouched,
        timing=Timing.of(config, median_low(lengths_s[1:] or lengths_s)),
        estimate_error=fmean(errors) if errors else None,
    )


def _error(estimated: Network, truth: Mapping[Pair, float]) -> list[float]:
    """The sum of the demands' absolute errors over all traffic. Empty if there is no traffic."""
    mbps = {demand.pair: demand.mbps for demand in estimated.demands}
    wrong = math.fsum(abs(mbps.get(pair, 0) - truth.get(pair, 0)) for pair in {*mbps, *truth})
    return [wrong / total] if (total := sum(truth.values())) else []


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
