"""Runs the daemon's cycle at the end of the slots of a series."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import fmean, median_low

from ospftune_optimizer import Network
from ospftune_optimizer.methods.series_bounds import SeriesBounds
from ospftune_optimizer.model.network import Pair
from ospftune_optimizer.safety.overloads import failure_outlook

from ..config import Config
from ..config.schema import PlanSection
from ..config.solver_check import require_working_solver
from ..cycle.context import Context
from ..cycle.cycle import run_cycle
from ..cycle.searches import CountedSearch, TimedSearch
from ..cycle.state import CycleState
from ..errors import FailedError
from ..export.prometheus import Metrics
from ..outcome import Outcome, Result
from ..reports.progress import Report
from ..stop import Stop
from ..store import Store
from .recording import Recording
from .routes import Routes
from .settings import ReplayConfig, without_traffic
from .timing import SlotClock, Timing

Series = Sequence[tuple[float, Mapping[Pair, float]]]
"""Matrices with their times, oldest first."""


@dataclass
class ReplayResult:
    """Each slot's congestion with and without the daemon, and what the daemon did."""

    timing: Timing
    """That of the usual slot."""
    times: list[float] = field(default_factory=list)
    congestion: list[float] = field(default_factory=list)
    untouched: list[float] = field(default_factory=list)
    bound: list[float] = field(default_factory=list)
    """No metrics could have given the slot less."""
    is_bound_exact: bool = True
    """Whether that is each slot's optimum with freely split traffic, and nowhere lower."""
    events: list[tuple[float, Result]] = field(default_factory=list)
    """Each push and each rollback."""
    metric_changes: int = 0
    worst_failure: list[float] = field(default_factory=list)
    worst_failure_untouched: list[float] = field(default_factory=list)
    """Each slot's congestion in its worst failure. Only with `plan.for_failures`."""
    estimate_errors: list[float] = field(default_factory=list)
    """That of each estimate that a cycle has used."""

    @property
    def estimate_error(self) -> float | None:
        return fmean(self.estimate_errors) if self.estimate_errors else None


def replay(
    network: Network,
    series: Series,
    config: ReplayConfig,
    iterations: int,
    seed: int,
    stop: Stop,
    *,
    estimate: bool = False,
    progress: Report = lambda *_: None,
) -> ReplayResult:
    """Runs the daemon in auto mode over the series, from the network's metrics.

    With `estimate`, the daemon sees only the loads of links and of the routers' edges.
    """
    network = without_traffic(network)
    routes, clock = Routes(network), SlotClock(config)
    bounds = SeriesBounds(routes.routing)
    recording = Recording(network, 1, series[0][0], estimate=estimate)
    result = ReplayResult(Timing.of(config, config.poll.interval_s))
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
            announce=lambda _: None,
            stop=stop,
            clock=recording.clock,
        )
        for time_s, matrix in series:
            if stop.requested:
                raise FailedError("the replay ends early, as it was told to stop")
            tick = clock.tick(time_s)
            if not lengths_s or tick.slot_s != lengths_s[-1]:
                timing = Timing.of(config, tick.slot_s)
                context = replace(context, config=timing.applied_to(config))
                recording.window = timing.window_slots
            lengths_s.append(tick.slot_s)

            traffic = routes.traffic(matrix)
            result.times.append(time_s)
            result.congestion.append(
                recording.measure(time_s, matrix, tick.is_after_gap, tick.began_s)
            )
            result.untouched.append(routes.congestion(traffic))
            result.bound.append(bounds.of(traffic))
            if config.plan.for_failures:
                result.worst_failure.append(_worst_failure(recording.network, matrix, config))
                result.worst_failure_untouched.append(_worst_failure(network, matrix, config))
            if tick.has_cycle:
                _run_cycle(context, recording, result, estimate)
            progress(len(result.times), len(series))
    result.timing = Timing.of(config, median_low(lengths_s[1:] or lengths_s))
    result.metric_changes, result.is_bound_exact = recording.metric_changes, bounds.is_exact
    return result


def _run_cycle(
    context: Context, recording: Recording, result: ReplayResult, estimate: bool
) -> None:
    """Runs one, and adds what it did to the result."""
    ended = run_cycle(context)
    if ended.outcome in (Outcome.ERROR, Outcome.STOPPED):
        raise FailedError(f"the replay ends early. {ended.sentence}")
    if ended.outcome in (Outcome.APPLIED, Outcome.ROLLED_BACK, Outcome.RETURNED):
        result.events.append((recording.now_s, ended))
    snapshot = context.state.snapshot
    if estimate and snapshot and any((truth := recording.true_matrix()).values()):
        result.estimate_errors.append(_error(snapshot.network, truth))


def _error(estimated: Network, truth: Mapping[Pair, float]) -> float:
    """The sum of the demands' absolute errors, over all traffic."""
    mbps = {demand.pair: demand.mbps for demand in estimated.demands}
    wrong = math.fsum(abs(mbps.get(pair, 0) - truth.get(pair, 0)) for pair in {*mbps, *truth})
    return wrong / sum(truth.values())


def _worst_failure(network: Network, matrix: Mapping[Pair, float], config: Config) -> float:
    return failure_outlook(network.with_matrices([matrix]), config.limits).worst.congestion


def _search(settings: PlanSection, iterations: int) -> CountedSearch | TimedSearch:
    """Limited by its moves, and so repeatable; or by time, for a method that counts no moves."""
    if settings.method in ("auto", "search"):
        return CountedSearch(iterations)
    require_working_solver(settings)
    return TimedSearch(settings)
