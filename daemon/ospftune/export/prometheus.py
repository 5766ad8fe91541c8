"""Every Prometheus metric is declared here."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from ospftune_adapters.polling import ProblemKind
from ospftune_optimizer import Doubt, Failure, Plan

from ..measure.window import PolledView
from ..outcome import Outcome, Result
from ..store.controls import HoldKind

PLAN_OUTCOMES = (
    Outcome.DRY_RUN,
    Outcome.PROPOSED,
    Outcome.APPLIED,
    Outcome.REFUSED,
    Outcome.STALE,
    Outcome.ROLLED_BACK,
    Outcome.RETURNED,
    Outcome.HALTED,
    Outcome.NO_GAIN,
    Outcome.UNCERTAIN,
    Outcome.INVALID,
)
"""The outcomes of a cycle that count as a plan's too."""

_SECONDS = 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 20, 40, 80, 160, 320
_LINK_LABELS = ["link", "router", "interface", "neighbour"]


@dataclass(frozen=True)
class Status:
    """The daemon's state as of its last cycle, for readers that must not wait for the database."""

    holds: Mapping[HoldKind, str] = field(default_factory=dict)
    """The reason for each hold that is in force."""
    awaiting_review: int = 0
    off_baseline: int = 0
    own_costs_do_harm: bool = False
    ruled_out: int = 0
    model_error: float | None = None
    traffic_source: str = ""
    doubts: Mapping[Doubt, ProblemKind] = field(default_factory=dict)
    """Those of the last snapshot."""
    worst_failure: Failure | None = None
    remembered_s: float = 0.0
    error: str | None = None
    """Why the last cycle has ended on an error, or could not be stored."""


class Metrics:
    """The registry, with the metrics that count events. `watch` adds those that show a state."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        registry = self.registry = CollectorRegistry()
        self.latest_plan: Plan | None = None
        self.poll_duration = Histogram(
            "ospftune_poll_duration_seconds",
            "Time to poll all routers.",
            buckets=_SECONDS,
            registry=registry,
        )
        self.solve_duration = Histogram(
            "ospftune_solve_duration_seconds",
            "Time to search for a plan and validate it.",
            buckets=_SECONDS,
            registry=registry,
        )
        self._cycles = Counter(
            "ospftune_cycles_total", "Cycles, by outcome.", ["outcome"], registry=registry
        )
        self._plans = Counter(
            "ospftune_plans_total", "Plans, by outcome.", ["outcome"], registry=registry
        )
        self._moved = Counter(
            "ospftune_demands_moved_total", "Demands moved by applied plans.", registry=registry
        )
        self.reload_successful = Gauge(
            "ospftune_config_reload_successful",
            "0 if the last reload found a bad file, and the configuration before it is in use.",
            registry=registry,
        )
        self.reload_successful.set(1)
        # A series that starts at 0 lets increase() see its first event.
        for outcome in Outcome:
            self._cycles.labels(outcome)
        for outcome in PLAN_OUTCOMES:
            self._plans.labels(outcome)
        ProcessCollector(registry=registry)

    def watch(
        self,
        view: Callable[[], PolledView],
        status: Callable[[], Status],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        """Exports gauges of the network, the daemon's status and its latest plan."""
        self.registry.register(_Gauges(view, status, lambda: self.latest_plan, clock))

    def count_cycle(self, result: Result) -> None:
        """Counts a cycle's outcome, and that of its plan if it had one."""
        self._cycles.labels(result.outcome).inc()
        is_earlier_halt = result.outcome is Outcome.HALTED and result.plan_id is None
        if result.outcome in PLAN_OUTCOMES and not is_earlier_halt:
            self._plans.labels(result.outcome).inc()

    def note_plan(self, outcome: Outcome, plan: Plan) -> None:
        """Takes this plan as the latest, and counts its moves if it was applied."""
        self.latest_plan = plan
        if outcome is Outcome.APPLIED:
            self._moved.inc(len(plan.moves))


@dataclass(frozen=True, eq=False)
class _Gauges(Collector):
    """Gauges that are made anew at each scrape, so that a vanished link leaves no series."""

    view: Callable[[], PolledView]
    status: Callable[[], Status]
    latest_plan: Callable[[], Plan | None]
    clock: Callable[[], float]

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield from _network_gauges(self.view(), self.clock())
        yield from _plan_gauges(self.latest_plan())
        yield from _status_gauges(self.status())
        yield from _doubt_gauges(self.view(), self.status())


def _network_gauges(view: PolledView, now_s: float) -> Iterator[GaugeMetricFamily]:
    yield GaugeMetricFamily(
        "ospftune_congestion_measured_ratio",
        "The highest link utilisation between the last two polls, if all links were measured.",
        view.congestion,
    )
    yield GaugeMetricFamily(
        "ospftune_data_age_seconds",
        "Time since traffic was last measured on known routes, or since the start.",
        now_s - view.measured_at_s,
    )
    reachable = GaugeMetricFamily(
        "ospftune_router_up", "1 if the last poll of the router succeeded.", labels=["router"]
    )
    utilisation = GaugeMetricFamily(
        "ospftune_link_utilisation_ratio",
        "Load over capacity between the last two polls.",
        labels=_LINK_LABELS,
    )
    metric = GaugeMetricFamily(
        "ospftune_link_metric", "The advertised OSPF metric.", labels=_LINK_LABELS
    )
    if topology := view.topology:
        for router in *topology.poll.states, *topology.poll.errors:
            reachable.add_metric([router], router in topology.poll.states)
        for link in topology.links.values():
            labels = [link.id, link.source, link.interface or "", link.target]
            metric.add_metric(labels, link.metric)
            if link.id in view.utilisation:
                utilisation.add_metric(labels, view.utilisation[link.id])
    yield from (reachable, utilisation, metric)


def _plan_gauges(plan: Plan | None) -> Iterator[GaugeMetricFamily]:
    yield GaugeMetricFamily(
        "ospftune_congestion_predicted_ratio",
        "The congestion that the latest plan promised.",
        plan.congestion_after if plan else None,
    )
    yield GaugeMetricFamily(
        "ospftune_congestion_lower_bound_ratio",
        "The congestion that no metrics could have got below, at the time of the latest plan.",
        plan.lower_bound if plan else None,
    )
    yield GaugeMetricFamily(
        "ospftune_congestion_worst_failure_ratio",
        "The congestion that the latest plan predicts after the worst failure.",
        max((case.after.congestion for case in plan.failures), default=None) if plan else None,
    )
    yield GaugeMetricFamily(
        "ospftune_plan_moved_demands",
        "The demands that the latest plan moves, pushed or not.",
        len(plan.moves) if plan else None,
    )


def _status_gauges(status: Status) -> Iterator[GaugeMetricFamily]:
    yield GaugeMetricFamily(
        "ospftune_model_error_ratio",
        "The largest gap between measured and computed link utilisation in the last snapshot.",
        status.model_error,
    )
    worst = status.worst_failure
    yield GaugeMetricFamily(
        "ospftune_failure_congestion_ratio",
        "With plan.for_failures, the congestion of the worst failure in the last snapshot.",
        worst.congestion if worst else None,
    )
    yield GaugeMetricFamily(
        "ospftune_plans_awaiting_review", "Plans that wait for a person.", status.awaiting_review
    )
    yield GaugeMetricFamily(
        "ospftune_links_off_baseline",
        "Links that have the daemon's cost in place of the operator's.",
        status.off_baseline,
    )
    yield GaugeMetricFamily(
        "ospftune_remembered_traffic_seconds",
        "How far back the remembered traffic reaches.",
        status.remembered_s,
    )
    yield GaugeMetricFamily(
        "ospftune_own_costs_harm",
        "1 while the operator's costs would do better than the daemon's, and are not restored.",
        status.own_costs_do_harm,
    )
    yield GaugeMetricFamily(
        "ospftune_plans_ruled_out",
        "Plans that did harm, and whose like is not proposed again.",
        status.ruled_out,
    )
    holds = GaugeMetricFamily(
        "ospftune_hold",
        "1 while a halt, the circuit breaker or a pause keeps the daemon from pushing.",
        labels=["kind"],
    )
    for kind in HoldKind:
        holds.add_metric([kind], kind in status.holds)
    yield holds
    sources = GaugeMetricFamily(
        "ospftune_traffic_source",
        "1 for each source that the last snapshot's traffic matrix drew on.",
        labels=["source"],
    )
    for source in "counters", "estimate", "file":
        sources.add_metric([source], source in status.traffic_source.split("+"))
    yield sources


def _doubt_gauges(view: PolledView, status: Status) -> Iterator[GaugeMetricFamily]:
    by_kind = GaugeMetricFamily(
        "ospftune_doubts",
        "The problems of the last poll, or else the doubts of the last snapshot, by kind.",
        labels=["kind"],
    )
    kinds = [problem.kind for problem in view.problems] or list(status.doubts.values())
    for kind in ProblemKind:
        by_kind.add_metric([kind.name.lower()], kinds.count(kind))
    yield by_kind
    yield GaugeMetricFamily(
        "ospftune_links_in_doubt",
        "The links that doubts keep from being changed, in the last snapshot.",
        len({link for doubt in status.doubts for link in (*doubt.locked, *doubt.closed)}),
    )
    yield GaugeMetricFamily(
        "ospftune_demands_in_doubt",
        "The demands that doubts keep from being moved, in the last snapshot.",
        len({pair for doubt in status.doubts for pair in doubt.pinned}),
    )
