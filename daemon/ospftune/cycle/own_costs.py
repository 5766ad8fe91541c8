"""The lasting watch: for as long as costs of ours are in force, would the operator's do better?

It asks in every cycle, with whatever is measured. Going back waits for no hold-down, maintenance
window or cap, and flapping does not delay it. Only costs that are `worth_keeping` outlast a burst.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from ospftune_optimizer import Plan
from ospftune_optimizer.model.drains import LEAST_DRAIN
from ospftune_optimizer.safety.revert_plan import plan_return
from ospftune_optimizer.traffic.effects import present_effects, present_effects_of_each

from ..errors import FailedError
from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Outcome, Result
from ..store.controls import HoldKind
from ..store.plan_life import WAITING, PlanEvent, PlanKind, PlanState
from ..store.plans import StoredPlan
from . import approval, baseline, decide, findings, fresh_data, joint_costs, push
from .context import Context
from .present import Present
from .worth_keeping import DailyWorth

RETRY_RETURN_S = 600
"""While the circuit breaker is open, a return that has failed is tried again only so often."""


@dataclass(frozen=True)
class WayBack:
    """The operator's metrics for some of our links, and why they would do better."""

    metrics: Mapping[str, int]
    why: str
    snapshot: Snapshot
    is_for_spike: bool


def answer_for(context: Context, present: Present | None) -> Result | None:
    """Takes back the costs of ours that do harm, or in review mode proposes that.

    None if there is no such cost, or if this cycle must leave them to a person.
    """
    state, way_back, harm = context.state, None, None
    state.costs_kept = None
    if context.store.journals.baseline():
        if present and present.is_measured:
            way_back = _way_back(context, present)
            harm = way_back.why if way_back else _harm_out_of_reach(context, present)
        if not (harm or (present and present.is_measured and present.is_settled)):
            _require_no_waiting_return(context)
            return None
    state.own_costs_harm = harm
    state.costs_kept = None if harm else state.costs_kept
    if not context.config.may_push or HoldKind.HALTED in context.store.controls.holds():
        return None
    if way_back:
        return _go_back(context, way_back)
    if waiting := _waiting_return(context):
        return approval.drop_as_stale(context, waiting, "our costs do no harm any more")
    return None


def require_no_harm_during_hold_down(context: Context) -> None:
    """Says so, if costs of ours do harm that neither a return nor yet a new plan can end."""
    if (harm := context.state.own_costs_harm) and decide.hold_down_left_s(context):
        raise NoActionError(Outcome.HARMING, f"our costs do harm: {harm}")


def _way_back(context: Context, present: Present) -> WayBack | None:
    """The best of all that can be taken back: for the coming day, and then for the present."""
    store, links = context.store, present.view.link_states()
    in_force = baseline.costs_of_ours(store.journals.baseline(), links)
    slowed = {k for k, edit in in_force.items() if baseline.has_lost_capacity(edit, links[k])}
    if not (slowed or (in_force and (present.hot_ports or _may_load_a_drain(present)))):
        return None
    snapshot, threshold = present.snapshot, context.config.trigger.threshold
    ours = baseline.changeable_costs_of_ours(store, snapshot)
    theirs = baseline.metrics_without(ours, snapshot).items() - snapshot.network.metrics.items()
    found = []
    metrics = dict(sorted(theirs))
    units = joint_costs.units(store, metrics, snapshot)
    choices = _choices(metrics, store.journals.last_plan_by_link(), units)
    effects = present_effects_of_each(snapshot.network, choices, present.loads)
    worth = DailyWorth(context, present)
    for choice, effect in zip(choices, effects, strict=True):
        slower = slowed & choice.keys()
        drained = findings.loaded_drain(effect, snapshot.network.drained_links)
        if overload := findings.overload(effect, present.hot_ports, findings.WORTH_A_RETURN):
            why = f"{overload}, with your own costs"
        elif port := findings.possible_overload(effect, present.hot_ports, threshold):
            why = (
                f"{port.name} is at {port.utilisation:.1%}, and may be at "
                f"{port.without - port.leeway:.1%} with your own costs, which make no link hot"
            )
            overload = findings.Overload(port, worst_without=threshold)
        elif slower and findings.is_dispensable(effect, threshold):
            why = f"{min(slower)} has lost capacity, and your cost for it is automatic"
        elif drained and findings.is_dispensable(effect, threshold):
            why = f"our costs keep traffic on {drained.name}, which has been drained"
        else:
            continue
        is_for_heat_alone = not (slower or drained)
        if overload and is_for_heat_alone and (excuse := worth.excuse(overload, choice)):
            context.state.costs_kept = excuse
            continue
        hottest_first = sorted((round(port.without, 2) for port in effect.ports), reverse=True)
        rank = round(worth.loss(choice), 2), hottest_first
        is_for_spike = bool(overload and worth.is_for_spike(overload, choice))
        found.append((rank, WayBack(choice, why, snapshot, is_for_spike)))
    return min(found, key=lambda each: each[0])[1] if found else None


def _may_load_a_drain(present: Present) -> bool:
    """A first look, which needs no snapshot."""
    links, last = present.view.link_states(), present.context.state.last_network
    known, judged = (last.drained_links, last.metrics) if last else (frozenset(), {})
    raised = {k for k, state in links.items() if state.cost.metric != judged.get(k)}
    return any(
        link in known or (link in raised and links[link].cost.metric >= LEAST_DRAIN)
        for load in present.loads.values()
        if load.utilisation >= findings.NOTICEABLE
        for link in load.links
    )


def _choices(
    metrics: Mapping[str, int], plan_of: Mapping[str, int], units: Mapping[str, frozenset[str]]
) -> list[dict[str, int]]:
    """The metrics of each plan, of all together, and of each link. The first of equals wins.

    A link takes along the rest of its unit: those that were changed at once with it.
    """
    by_plan: dict[int | None, set[str]] = {}
    for link in metrics:
        by_plan.setdefault(plan_of.get(link), set()).update(units[link])
    sets = [*by_plan.values(), set(metrics), *(units[link] for link in metrics)]
    distinct = dict.fromkeys(tuple(sorted(links)) for links in sets if links)
    return [{link: metrics[link] for link in links} for links in distinct]


def _harm_out_of_reach(context: Context, present: Present) -> str | None:
    """The harm of our costs on links that are locked, or whose router does not answer."""
    if not present.hot_ports:
        return None
    snapshot, edits = present.snapshot, context.store.journals.baseline()
    stuck = [
        link
        for link in snapshot.network.links
        if link.locked and link.id in edits and link.metric == edits[link.id].new.metric
    ]
    if not stuck:
        return None
    theirs = {link.id: edits[link.id].old.metric for link in stuck}
    effect = present_effects(snapshot.network, theirs, present.loads)
    if not (overload := findings.overload(effect, present.hot_ports, findings.WORTH_A_RETURN)):
        return None
    link = stuck[0]
    obstacle = f"{link.id} is locked" if link.id in snapshot.links else f"{link.source} is silent"
    return f"{overload}, with your own costs, but {obstacle}"


def _go_back(context: Context, way_back: WayBack) -> Result:
    store, snapshot = context.store, way_back.snapshot
    _require_no_objection(context, way_back)
    for waiting in approval.waiting_plans(context):
        if waiting.kind is PlanKind.RETURN and _leads_to(waiting.plan, way_back):
            return _attend_to(context, waiting, way_back)
        store.plans.advance(waiting.id, PlanEvent.GO_STALE, way_back.why)

    plan = _plan(way_back, joint_costs.steps_back(store, way_back.metrics, snapshot))
    context.show(plan, snapshot)
    if context.config.mode == "review":
        return approval.present(context, plan, snapshot, PlanKind.RETURN, way_back.why)
    fresh_data.require_running(context)
    plan_id = store.plans.add(plan, snapshot, PlanEvent.BEGIN_PUSH, way_back.why, PlanKind.RETURN)
    return _push(context, plan_id, plan, way_back, is_approved=False)


def _require_no_objection(context: Context, way_back: WayBack) -> None:
    """Only a person, or returns that keep failing, can hold it back."""
    holds, plans = context.store.controls.holds(), context.store.plans
    last = next(iter(plans.latest(1)), None)
    last_return = last if last and last.kind is PlanKind.RETURN else None
    state = last_return.state if last_return else None
    is_too_soon = (plans.since_push_or_rejection_s() or 0) < RETRY_RETURN_S
    obstacle = None
    if pause := holds.get(HoldKind.PAUSED):
        obstacle = f"{pause.who} has paused the daemon"
    elif HoldKind.BREAKER in holds and state is PlanState.ROLLED_BACK and is_too_soon:
        obstacle = "going back has failed, and the circuit breaker is open"
    elif state is PlanState.REJECTED and decide.hold_down_left_s(context):
        obstacle = "going back has been rejected"
    if obstacle:
        raise NoActionError(Outcome.HARMING, f"our costs do harm, but {obstacle}: {way_back.why}")


def _leads_to(plan: Plan, way_back: WayBack) -> bool:
    return {change.link.id: change.metric for change in plan.changes} == way_back.metrics


def _plan(way_back: WayBack, preferred: Sequence[Mapping[str, int]]) -> Plan:
    """Congestion for a few seconds is better than congestion that stays, so any order may do."""
    return plan_return(way_back.snapshot.network, way_back.metrics, preferred, may_overload=True)


def _attend_to(context: Context, waiting: StoredPlan, way_back: WayBack) -> Result:
    if waiting.state is PlanState.AWAITING_REVIEW:
        reason = f"plan {waiting.id}, which takes our costs back, awaits review: {way_back.why}"
        raise NoActionError(Outcome.AWAITING_REVIEW, reason)
    plan = _plan(way_back, waiting.plan.commits)
    if plan.commits != waiting.plan.commits:
        return approval.drop_as_stale(context, waiting, "its order of commits is no longer safe")
    with context.store.writing():
        fresh_data.require_running(context)
        _require_no_objection(context, way_back)
        context.store.plans.advance(waiting.id, PlanEvent.BEGIN_PUSH, "approved")
        context.store.plans.refresh(waiting.id, plan, way_back.snapshot)
    return _push(context, waiting.id, plan, way_back, is_approved=True)


def _push(
    context: Context, plan_id: int, plan: Plan, way_back: WayBack, is_approved: bool
) -> Result:
    if way_back.is_for_spike:
        with suppress(FailedError):
            context.store.plans.note_spike(plan_id)
    result = push.apply(context, plan_id, plan, way_back.snapshot, is_approved=is_approved)
    if result.outcome is not Outcome.APPLIED:
        return result
    context.state.own_costs_harm = None
    # The plan's own figures would leave out the traffic that the matrix misses.
    sentence = f"Took costs back with plan {plan_id}: {way_back.why}."
    return Result(Outcome.RETURNED, sentence, plan_id)


def _waiting_return(context: Context) -> StoredPlan | None:
    waiting = context.store.plans.in_state(*WAITING)
    return next((stored for stored in waiting if stored.kind is PlanKind.RETURN), None)


def _require_no_waiting_return(context: Context) -> None:
    if context.config.may_push and (waiting := _waiting_return(context)):
        reason = f"plan {waiting.id} waits until the loads are measured again"
        raise NoActionError(Outcome.WARMING_UP, reason)
