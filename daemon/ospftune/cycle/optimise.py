"""The optimise and validate stages: finds a plan, and checks it again on fresh traffic.

The optimizer validates every plan and orders its commits. All that takes long goes through
`context.compute`, so that it cannot stall polling or delay a stop.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from ospftune_adapters.files import plan_from_json
from ospftune_adapters.push import EntryKind, EntryState
from ospftune_optimizer import (
    InvalidPlanError,
    Limits,
    Network,
    Plan,
    revalidate,
)
from ospftune_optimizer.model.network import Pair
from ospftune_optimizer.model.plurals import numbered
from ospftune_optimizer.solve.bounded_change import with_lower_bound
from ospftune_optimizer.solve.by_history import (
    Evidence,
    Search,
    plan_by_history,
    revalidate_by_history,
)

from ..config.schema import TriggerSection
from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Outcome
from ..reports.failure_phrases import failure_words
from ..reports.phrases import counted, duration
from ..store import Store
from ..store.plan_life import PlanKind, PlanState
from ..store.plans import StoredPlan
from . import harms, in_doubt, recall, robustness, worth
from .context import Context
from .worth import Need

PREFER_SHOWN_PLAN_S = 3600
"""For this long, a plan that a dry run has shown is preferred to a new one."""
FAILURES_TO_AVOID = 2
"""After so many failed steps in a day, plans leave a router alone if they can."""
WAY_BACK_COUNTS_S = 12 * 3600
"""For this long a rollback or return counts as a move. A day would cost the next busy hours too."""


@dataclass(frozen=True)
class _Task:
    """What all searches of one cycle have in common."""

    need: Need
    pinned: Collection[Pair]
    evidence: Evidence | None


def find_plan(context: Context, snapshot: Snapshot, need: Need) -> Plan:
    """A validated plan that gains enough: the one that a dry run has just shown, or a new one."""
    trigger = context.config.trigger
    if evidence := recall.evidence(context, need.hot_links):
        snapshot = recall.with_idle_demands(snapshot, evidence.past, context.config)
    limits = snapshot.with_reduced_kfree(context.config.limits)
    snapshot = in_doubt.with_room_for_unexplained(snapshot, limits)
    store = context.store
    pinned = moved_too_often(store.plans.applied_in_last_day(), trigger, store.now())
    known_harms = store.harms.all()
    snapshot = replace(snapshot, network=harms.with_harms_ruled_out(snapshot.network, known_harms))
    network = _with_pins(snapshot.network, pinned)
    task = _Task(need, pinned, evidence)
    plan = _plan_shown_by_dry_run(context, network, snapshot.with_room_for_readings(limits), task)
    if plan and not snapshot.moves_too_many(plan, limits):
        return plan

    if failing := _routers_that_keep_failing(store):
        their_links = {link.id for link in snapshot.network.links if link.source in failing}
        with suppress(NoActionError):
            without_them = _with_locked(snapshot, their_links)
            return _plan_that_holds(context, without_them, limits, task)
    try:
        return _plan_that_holds(context, snapshot, limits, task)
    except NoActionError as no_gain:
        if no_gain.outcome is not Outcome.NO_GAIN:
            raise
        notes = [no_gain.reason]
        if pinned:
            notes.append(
                f"{counted(len(pinned), 'demand')} pinned for having moved too often in a day"
            )
        if known_harms:
            plan_ids = " or ".join(str(harm.plan_id) for harm in known_harms)
            notes.append(f"plans like plan {plan_ids} are ruled out until `ospftune allow`")
        raise NoActionError(no_gain.outcome, "; ".join(notes)) from None


def _routers_that_keep_failing(store: Store) -> set[str]:
    """Those that have not taken a step in several pushes of the last day.

    One more failure may open the circuit breaker, and so stop relief in the whole network.
    """
    failures = Counter(
        entry.router
        for stored in store.plans.rolled_back_in_last_day()
        for entry in store.journals.open(stored.id).entries
        if (entry.kind, entry.state) == (EntryKind.STEP, EntryState.FAILED)
    )
    return {router for router, count in failures.items() if count >= FAILURES_TO_AVOID}


def _with_locked(snapshot: Snapshot, link_ids: Collection[str]) -> Snapshot:
    links = (replace(k, locked=True) if k.id in link_ids else k for k in snapshot.network.links)
    return replace(snapshot, network=replace(snapshot.network, links=tuple(links)))


def _plan_that_holds(context: Context, snapshot: Snapshot, limits: Limits, task: _Task) -> Plan:
    """Searches. If the plan would not hold in another state, it tries again with other links."""
    plan = _gainful_plan(context, snapshot, limits, task)
    if not in_doubt.may_be_otherwise(snapshot):
        return plan
    try:
        context.compute(in_doubt.require_holding_otherwise, plan, snapshot, limits.threshold)
    except NoActionError as spoilt:
        snapshot = _with_locked(snapshot, {change.link.id for change in plan.changes})
        try:
            return _gainful_plan(context, snapshot, limits, task)
        except NoActionError as error:
            raise spoilt if error.outcome is Outcome.NO_GAIN else error from None
    return plan


def _gainful_plan(context: Context, snapshot: Snapshot, limits: Limits, task: _Task) -> Plan:
    *preferred, last = _objectives(limits, task.need)
    for objective in preferred:
        try:
            return _searched(context, snapshot, objective, task)
        except NoActionError as error:
            if error.outcome is not Outcome.NO_GAIN:
                raise
    return _searched(context, snapshot, last, task)


def _objectives(limits: Limits, need: Need) -> list[Limits]:
    """What to search for, in turn.

    A search for failures spends its budget on the least gain there, and may leave a link hot. It
    may make failures worse only to get below a cap, which the other never may.
    """
    if not limits.for_failures or (need.overloads and not need.hot_links):
        return [limits]
    normal = replace(limits, for_failures=False, max_congestion=None, protect_failures=True)
    if need.overloads:
        return [limits, normal]
    return [normal, limits] if limits.max_congestion and need.hot_links else [normal]


def _searched(context: Context, snapshot: Snapshot, limits: Limits, task: _Task) -> Plan:
    context.state.searches += 1
    time_limit = duration(context.config.plan.time_limit_s)
    context.announce(
        f"Searching for up to {time_limit} for a plan {_aim(snapshot, limits, task.need)}."
    )
    with context.metrics.solve_duration.time():
        seed = context.state.searches
        plan = context.compute(_search, context.search, snapshot, limits, task, seed)
    if plan.changes and plan.failure_relief and snapshot.estimator:
        # Its figures are the worst of many matrices, and the need is that of the likeliest.
        roomy = snapshot.with_room_for_readings(limits)
        plan = context.compute(revalidate, plan, snapshot.network, roomy)
    worth.require_meeting(plan, task.need, context.config.trigger)
    return plan


def _aim(snapshot: Snapshot, limits: Limits, need: Need) -> str:
    """What a search is for, as the end of a sentence."""
    if limits.for_failures and need.overloads:
        return f"against a failure that would give {failure_words(need.overloads[0].failure)}"
    if not need.hot_links:
        return "for the coming busy hours"
    hottest = max(sorted(need.hot_links), key=snapshot.used.__getitem__)
    words = f"that relieves {hottest}, at {snapshot.used[hottest]:.1%}"
    others = len(need.hot_links) - 1
    return f"{words}, and {counted(others, 'more hot link')}" if others else words


def validate_again(context: Context, plan: Plan, snapshot: Snapshot) -> Plan:
    """The same steps on newer traffic, where they must keep every rule and still gain enough."""
    threshold = context.config.trigger.threshold
    hot_links = [link for link in plan.relieved_links if snapshot.used.get(link, 0) > threshold]
    if evidence := recall.evidence(context, hot_links):
        snapshot = recall.with_idle_demands(snapshot, evidence.past, context.config)
    strict = snapshot.with_reduced_kfree(context.config.limits)
    limits = snapshot.with_room_for_readings(strict)
    in_doubt.require_clear_of_doubts(plan, snapshot)
    snapshot = in_doubt.with_room_for_unexplained(snapshot, limits)
    plan = in_doubt.on_present_links(plan, snapshot)
    plan = context.compute(_revalidate, plan, snapshot.network, limits, evidence)
    if in_doubt.may_be_otherwise(snapshot):
        context.compute(in_doubt.require_holding_otherwise, plan, snapshot, limits.threshold)
    if snapshot.moves_too_many(plan, strict):
        moves = numbered(len(plan.moves), "demand moves", "demands move")
        raise InvalidPlanError([f"{moves}, which is more than Kfree allows"])
    worth.require_gain(plan, context.config.trigger)
    plan = context.compute(with_lower_bound, plan, snapshot.network, limits)
    return robustness.require(context, plan, snapshot, evidence) if snapshot.estimator else plan


def _revalidate(plan: Plan, network: Network, limits: Limits, evidence: Evidence | None) -> Plan:
    if evidence:
        return revalidate_by_history(plan, network, limits, evidence)
    return revalidate(plan, network, limits)


def moved_too_often(
    applied: Sequence[StoredPlan], trigger: TriggerSection, now: float
) -> set[Pair]:
    """The demands that these plans have moved as often as a day allows.

    Pinning them ends any oscillation, by whichever metrics it moves them back and forth. A way
    back for a spike does not count, or that spike would keep a good plan away for half a day.
    """
    moves: Counter[Pair] = Counter()
    for stored in applied:
        is_recent = now - (stored.applied_at or now) < WAY_BACK_COUNTS_S
        way_back_counts = is_recent and not stored.is_for_spike
        times = 0 if stored.kind is PlanKind.RETURN and not way_back_counts else 1
        if stored.state is not PlanState.APPLIED and way_back_counts:
            times += 1  # There and back again.
        for move in stored.document["moves"]:
            moves[move["from"], move["to"]] += times
    return {pair for pair, count in moves.items() if count >= trigger.max_moves_per_day}


def _plan_shown_by_dry_run(
    context: Context, network: Network, limits: Limits, task: _Task
) -> Plan | None:
    """The plan that an operator has just seen, if it still keeps every rule and gains enough.

    One that another method has found than the configured one does not count.
    """
    config = context.config
    if not (config.may_push and (shown := context.store.plans.recent_dry_run(PREFER_SHOWN_PLAN_S))):
        return None
    if config.plan.method not in ("auto", shown.plan.method):
        return None
    try:
        if task.evidence:
            plan = context.compute(_revalidate, shown.plan, network, limits, task.evidence)
        else:
            plan = context.compute(plan_from_json, shown.document, network, limits)
    except InvalidPlanError:
        return None
    try:
        worth.require_meeting(plan, task.need, config.trigger)
    except NoActionError:
        return None
    return plan


def _search(search: Search, snapshot: Snapshot, limits: Limits, task: _Task, seed: int) -> Plan:
    network = _with_pins(snapshot.with_alternatives(), task.pinned)

    def best_within(limits: Limits) -> Plan:
        if task.evidence and not limits.for_failures:
            return plan_by_history(network, limits, task.evidence, search, seed)
        return search(network, limits, seed=seed)

    plan = best_within(roomy := snapshot.with_room_for_readings(limits))
    if roomy != limits and snapshot.moves_too_many(plan, limits):
        return best_within(limits)
    return plan


def _with_pins(network: Network, pairs: Collection[Pair]) -> Network:
    if not pairs:
        return network
    demands = (replace(d, pinned=True) if d.pair in pairs else d for d in network.demands)
    return replace(network, demands=tuple(demands))
