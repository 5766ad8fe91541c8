"""Brings the remembered traffic to bear on a cycle. Until there is enough, it has no say."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace

from ospftune_optimizer import Network
from ospftune_optimizer.model.past_traffic import PastTraffic
from ospftune_optimizer.routing.changed_links import with_a_path
from ospftune_optimizer.solve.by_history import Evidence
from ospftune_optimizer.traffic.spikes import SPIKE_S, is_heat_expected
from ospftune_optimizer.traffic.transit import TRACE_MBPS

from ..config import Config
from ..config.schema import DAY_S
from ..errors import FailedError
from ..measure.demand_limits import limited_demands
from ..measure.heat import FORGET_AFTER_S, Heat
from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Outcome
from . import fresh_data
from .context import Context

LEAST_SPAN_S = 3 * 3600
LEAST_SAMPLES = 6


def has_enough(context: Context, least_span_s: float = LEAST_SPAN_S) -> bool:
    """Whether enough traffic is remembered to go by."""
    if not context.config.state.traffic_mb:
        return False
    samples, span_s = context.store.traffic.extent()
    return samples >= LEAST_SAMPLES and span_s >= least_span_s


def past(context: Context) -> PastTraffic | None:
    """The remembered traffic, if there is enough."""
    if not has_enough(context):
        return None
    found = context.store.traffic.recall()
    return found if len(found.samples) >= LEAST_SAMPLES else None


def note_heat(context: Context) -> None:
    """Follows which links are hot. It must run in every cycle."""
    state, threshold = context.state, context.config.trigger.threshold
    if state.heat is None:
        state.heat = Heat()
        with suppress(FailedError):  # The cycle may have to go back, with or without a database.
            state.heat = context.store.memory.load(context.clock()).heat
    if view := fresh_data.recent_view(context):
        state.heat = state.heat.after(view.readings, threshold, context.clock())


def hot_for_s(context: Context, links: Collection[str]) -> float:
    """For how long one of these hot links has been so: at least for one poll."""
    lasted_s = (context.state.heat or Heat()).lasted_s(links, context.clock())
    return max(lasted_s, context.config.poll.interval_s) if links else 0.0


def spike_s(context: Context) -> float:
    """Younger heat may be a spike. One poll alone says nothing of how long it lasts."""
    return max(SPIKE_S, 1.5 * context.config.poll.interval_s)


def evidence(context: Context, hot_links: Collection[str]) -> Evidence | None:
    """What a plan for these hot links is judged on, or for none. None without enough history."""
    if not (remembered := past(context)):
        return None
    min_gain = context.config.trigger.min_daily_gain
    return Evidence(remembered, min_gain, hot_for_s(context, hot_links))


def require_lasting(context: Context, snapshot: Snapshot, hot_links: Collection[str]) -> None:
    """The heat must be likely to outlast a push."""
    config, lasted_s = context.config, hot_for_s(context, hot_links)
    needed_s = spike_s(context)
    if lasted_s >= needed_s or not (remembered := past(context)):
        return
    threshold = config.trigger.threshold
    if not is_heat_expected(snapshot.network, remembered, hot_links, threshold, lasted_s):
        link = max(sorted(hot_links), key=snapshot.used.__getitem__)
        raise NoActionError(
            Outcome.MAYBE_A_SPIKE,
            f"{link} is at {snapshot.used[link]:.1%}, but that is unusual and may be a spike: it "
            f"has lasted {lasted_s:.0f} s, and must last {needed_s:.0f} s",
        )


def before_any_spike(context: Context, network: Network) -> list[Network]:
    """The network with the latest sample that a spike could not reach back to, if there is one."""
    if not has_enough(context):
        return []
    # A sample is the mean of a window, and so reaches back further than its own time.
    poll = context.config.poll
    least_age_s = max(SPIKE_S - poll.window * poll.interval_s, poll.interval_s / 2)
    samples = context.store.traffic.aged(least_age_s, FORGET_AFTER_S).samples[-1:]
    return [network.with_matrices([with_a_path(network, each.matrix())]) for each in samples]


def with_idle_demands(snapshot: Snapshot, remembered: PastTraffic, config: Config) -> Snapshot:
    """The snapshot, with a trace of each demand that is idle now but had traffic in the past day.

    So a plan keeps their pins and delay limits, and counts them if it moves them. Kfree is then a
    fraction of as many demands as there usually are, or are now if those are more.
    """
    network, day = snapshot.network, remembered.aged(0, DAY_S)
    active = {demand.pair for demand in network.active_demands}
    if not (idle := with_a_path(network, dict.fromkeys(day.busy_pairs() - active, TRACE_MBPS))):
        return snapshot
    demands = {demand.pair: demand for demand in network.demands}
    for trace in limited_demands(config, network, idle):
        demands[trace.pair] = replace(demands.get(trace.pair, trace), mbps=TRACE_MBPS)
    unusual = len(active) + len(idle) - max(len(active), day.usual_demands())
    return replace(
        snapshot,
        network=replace(network, demands=tuple(demands.values())),
        doubtful_demands=snapshot.doubtful_demands + max(unusual, 0),
    )
