"""The optimise and validate stages: finds a plan, and checks it again on fresh traffic.

The optimizer validates every plan and orders its commits. All that takes long goes through
`context.compute`, so that it cannot stall polling or delay a stop.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ospftune_adapters.files import plan_from_json
from ospftune_adapters.push import EntryKind, EntryState
from ospftune_optimizer import (
    InvalidPlanError,
    Limits,
    Network,
    Plan,
    reoptimise,
    revalidate,
)
from ospftune_optimizer.model.network import Pair
from ospftune_optimizer.solve.bounded_change import with_lower_bound

from ..config.schema import PlanSection, TriggerSection
from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Outcome
from ..reports.phrases import counted
from ..store import Store
from ..store.plan_life import PlanKind, PlanState
from ..store.plans import StoredPlan
from . import harms, in_doubt, worth
from .context import Context, Search
from .worth import Need

PREFER_SHOWN_PLAN_S = 3600
"""For this long, a plan that a dry run has shown is preferred to a new one."""
FAILURES_TO_AVOID = 2
"""After so many failed steps in a day, plans leave a router alone if they can."""
WAY_BACK_COUNTS_S = 12 * 3600
"""For this long a rollback or return counts as a move. A day would cost the next busy hours too."""


def configured_search(settings: PlanSection) -> Search:
    """The search with the configuration's method, solver and time limit."""
    return partial(
        reoptimise,
        method=settings.method,
        solver=settings.solver,
        time_limit_s=settings.time_limit_s,
    )


def find_plan(context: Context, snapshot: Snapshot, need: Need) -> Plan:
    """A validated plan that gains enough: the one that a dry run has just shown, or a new one."""
    trigger = context.config.trigger
    limits = snapshot.with_reduced_kfree(context.config.limits)
    snapshot = in_doubt.with_room_for_unexplained(snapshot, limits)
    store = context.store
    pinned = moved_too_often(store.plans.applied_in_last_day(), trigger, store.now())
    known_harms = store.harms.all()
    snapshot = replace(snapshot, network=harms.with_harms_ruled_out(snapshot.network, known_harms))
    network = _with_pins(snapshot.network, pinned)
    plan = _plan_shown_by_dry_run(context, network, snapshot.with_room_for_readings(limits), need)
    if plan and not snapshot.moves_too_many(plan, limits):
        return plan

    if failing := _routers_that_keep_failing(store):
        their_links = {link.id for link in snapshot.network.links if link.source in failing}
        with suppress(NoActionError):
            without_them = _with_locked(snapshot, their_links)
            return _plan_that_holds(context, without_them, pinned, limits, need)
    try:
        return _plan_that_holds(context, snapshot, pinned, limits, need)
    except NoActionError as no_gain:
        if no_gain.outcome is not Outcome.NO_GAIN:
            raise
        notes = [no_gain.reason]
        if pinned:
            notes.append(
                f"{counted(len(pinned), 'demand')} pinned for having moved too often in a day"
            )
        if known_harms:
            plan_ids = ", ".join(str(harm.plan_id) for harm in known_harms)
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


def _plan_that_holds(
    context: Context, snapshot: Snapshot, pinned: Collection[Pair], limits: Limits, need: Need
) -> Plan:
    """Searches. If the plan would not hold in another state, it tries again with other links."""
    plan = _gainful_plan(context, snapshot, pinned, limits, need)
    if not in_doubt.may_be_otherwise(snapshot):
        return plan
    try:
        context.compute(in_doubt.require_holding_otherwise, plan, snapshot, limits.threshold)
    except NoActionError as spoilt:
        snapshot = _with_locked(snapshot, {change.link.id for change in plan.changes})
        try:
            return _gainful_plan(context, snapshot, pinned, limits, need)
        except NoActionError as error:
            raise spoilt if error.outcome is Outcome.NO_GAIN else error from None
    return plan


def _gainful_plan(
    context: Context, snapshot: Snapshot, pinned: Collection[Pair], limits: Limits, need: Need
) -> Plan:
    *preferred, last = _objectives(limits, need)
    for objective in preferred:
        try:
            return _searched(context, snapshot, pinned, objective, need)
        except NoActionError as error:
            if error.outcome is not Outcome.NO_GAIN:
                raise
    return _searched(context, snapshot, pinned, last, need)


def _objectives(limits: Limits, need: Need) -> list[Limits]:
    """What to search for, in turn.

    A search for failures spends its budget on the least gain there, and may leave a link hot. It
    may make failures worse only to get below a cap, which the other never may.
    """
    if not (limits.for_failures and need.has_hot_link):
        return [limits]
    normal = replace(limits, for_failures=False, max_congestion=None, protect_failures=True)
    if need.overloads:
        return [limits, normal]
    return [normal, limits] if limits.max_congestion else [normal]


def _searched(
    context: Context, snapshot: Snapshot, pinned: Collection[Pair], limits: Limits, need: Need
) -> Plan:
    context.state.searches += 1
    with context.metrics.solve_duration.time():
        seed = context.state.searches
        plan = context.compute(_search, context.search, snapshot, pinned, limits, seed)
    if plan.changes and plan.failure_relief and snapshot.estimator:
        # Its figures are the worst of many matrices, and the need is that of the likeliest.
        roomy = snapshot.with_room_for_readings(limits)
        plan = context.compute(revalidate, plan, snapshot.network, roomy)
    worth.require_meeting(plan, need, context.config.trigger)
    return plan


def validate_again(context: Context, plan: Plan, snapshot: Snapshot) -> Plan:
    """The same steps on newer traffic, where they must keep every rule and still gain enough."""
    strict = snapshot.with_reduced_kfree(context.config.limits)
    limits = snapshot.with_room_for_readings(strict)
    in_doubt.require_clear_of_doubts(plan, snapshot)
    snapshot = in_doubt.with_room_for_unexplained(snapshot, limits)
    plan = in_doubt.on_present_links(plan, snapshot)
    plan = context.compute(revalidate, plan, snapshot.network, limits)
    if in_doubt.may_be_otherwise(snapshot):
        context.compute(in_doubt.require_holding_otherwise, plan, snapshot, limits.threshold)
    if snapshot.moves_too_many(plan, strict):
        raise InvalidPlanError([f"{len(plan.moves)} demands move, which is more than Kfree allows"])
    worth.require_gain(plan, context.config.trigger)
    plan = context.compute(with_lower_bound, plan, snapshot.network, limits)
    return _require_robust(context, plan, snapshot) if snapshot.estimator else plan


def moved_too_often(
    applied: Sequence[StoredPlan], trigger: TriggerSection, now: float
) -> set[Pair]:
    """The demands that these plans have moved as often as a day allows.

    Pinning them ends any oscillation, by whichever metrics it moves them back and forth.
    """
    moves: Counter[Pair] = Counter()
    for stored in applied:
        is_recent = now - (stored.applied_at or now) < WAY_BACK_COUNTS_S
        times = 0 if stored.kind is PlanKind.RETURN and not is_recent else 1
        if stored.state is not PlanState.APPLIED and is_recent:
            times += 1  # There and back again.
        for move in stored.document["moves"]:
            moves[move["from"], move["to"]] += times
    return {pair for pair, count in moves.items() if count >= trigger.max_moves_per_day}


def _plan_shown_by_dry_run(
    context: Context, network: Network, limits: Limits, need: Need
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
        plan = context.compute(plan_from_json, shown.document, network, limits)
    except InvalidPlanError:
        return None
    try:
        worth.require_meeting(plan, need, config.trigger)
    except NoActionError:
        return None
    return plan


def _search(
    search: Search, snapshot: Snapshot, pinned: Collection[Pair], limits: Limits, seed: int
) -> Plan:
    network, roomy = (
        _with_pins(snapshot.with_alternatives(), pinned),
        snapshot.with_room_for_readings(limits),
    )
    plan = search(network, roomy, seed=seed)
    if roomy != limits and snapshot.moves_too_many(plan, limits):
        return search(network, limits, seed=seed)
    return plan


def _require_robust(context: Context, plan: Plan, snapshot: Snapshot) -> Plan:
    """A plan on an estimate must help in other matrices that fit. Its advice then says so.

    An estimate fits the link loads whatever the truth is, so the model error cannot tell.
    """
    holds, verdict = _verdict(context, plan, snapshot)
    is_estimate = "estimate" in snapshot.network.traffic_source
    doubt = (
        "the matrix is an estimate" if is_estimate else "some traffic may follow the nearest exit"
    )
    if not holds:
        raise NoActionError(Outcome.UNCERTAIN, f"{doubt}, and the plan is a gamble: {verdict}")
    others = "others" if is_estimate else "both readings"
    advice = f"{doubt.capitalize()}, so the plan was tried on {others}: {verdict}."
    return replace(plan, advice=(*plan.advice, advice))


def _verdict(context: Context, plan: Plan, snapshot: Snapshot) -> tuple[bool, str]:
    """Whether the plan holds in the other matrices, and how it fares there."""
    config, matrices = context.config, context.config.traffic.spread
    normal = context.compute(Snapshot.verdict_on, snapshot, plan, matrices)
    assert normal is not None
    cools_hot_link = plan.relieved_before > config.trigger.threshold and not normal.failures
    if cools_hot_link or not worth.relieves_failure(plan, config.trigger):
        return not normal.failures, str(normal)
    fitting = "matrices that fit the measurements"
    if too_high := normal.raised_above(config.plan.max_congestion or 0):
        count = f"{too_high} of {normal.matrices}"
        return False, f"it raises normal congestion too far in {count} {fitting}"
    _, *worsened_to = context.compute(
        Snapshot.failures_worsened_to, snapshot, plan.metrics, config.limits, matrices
    )
    if worse := [level for level in worsened_to if level]:
        count = f"{len(worse)} of {len(worsened_to)}"
        return False, f"it makes a failure worse, up to {max(worse):.1%}, in {count} {fitting}"
    return True, (
        f"in all {len(worsened_to)} {fitting}, it causes no overload in a failure without "
        "lowering a higher one"
    )


def _with_pins(network: Network, pairs: Collection[Pair]) -> Network:
    if not pairs:
        return network
    demands = (replace(d, pinned=True) if d.pair in pairs else d for d in network.demands)
    return replace(network, demands=tuple(demands))
