"""The verify stage: has the last push done, link by link, what was predicted?

It lasts for a few polls. From then on, `own_costs.py` answers for the plan's costs.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from ospftune_optimizer import Network, utilisation
from ospftune_optimizer.routing.changed_links import on_links
from ospftune_optimizer.traffic.effects import Before, Effects, effects_since, present_effects

from ..errors import FailedError
from ..outcome import NoActionError, Outcome, Result
from ..store.controls import HoldKind
from ..store.history import Action
from ..store.plan_life import PlanKind
from ..store.plans import StoredPlan
from . import findings, harms, push
from .context import Context
from .present import Present
from .worth_keeping import DailyWorth


def last_push(context: Context, present: Present | None) -> Result | None:
    """Keeps or rolls back the plan whose effect is being measured. None if it is too early to say.

    A plan that takes costs back at an operator's wish, or for their harm, is never rolled back.
    """
    store = context.store
    if _is_halted(context):
        return None
    for watched in store.plans.being_watched():
        if store.now() - (watched.applied_at or 0) > context.config.push.watch_s:
            store.plans.end_watch(watched.id, Action.UNVERIFIED, "it was not measured in time")
        elif present and (result := _verify(context, watched, present)):
            return result
    return None


def require_none_unverified(context: Context) -> None:
    """Nothing new may begin while the effect of a push is being measured."""
    if not _is_halted(context) and (watched := context.store.plans.being_watched()):
        if harm := context.state.own_costs_harm:
            raise NoActionError(Outcome.HARMING, f"our costs do harm: {harm}")
        reason = f"plan {watched[0].id} is applied, and its effect is being measured"
        raise NoActionError(Outcome.VERIFYING, reason)


def _is_halted(context: Context) -> bool:
    return HoldKind.HALTED in context.store.controls.holds()


def _verify(context: Context, watched: StoredPlan, present: Present) -> Result | None:
    network, plan = present.snapshot.network, watched.plan
    metrics, old = network.metrics, {c.link.id: c.link.metric for c in plan.changes}
    answering = {link.source for link in network.links if link.id in present.snapshot.links}
    if any(step.router not in answering for step in plan.steps):
        return None  # A rollback would halt at that router. The lasting watch does what it can.
    replaced = {link for link in old.keys() & metrics.keys() if metrics[link] != plan.metrics[link]}
    # A router that restarts may come back with the costs that it had saved.
    fallen_back = {link for link in replaced if metrics[link] == old[link]}
    if replaced - fallen_back or (replaced and watched.is_final):
        why = f"the cost of {min(replaced)} has been changed since"
        context.store.plans.end_watch(watched.id, Action.UNVERIFIED, why)
        return None
    if fallen_back:
        cause = f"link {min(fallen_back)} has lost its new metric since"
        return push.roll_back(context, watched, cause)

    undone = {link: metric for link, metric in old.items() if link in metrics}
    if (lost := _lost_link(watched, network)) and not watched.is_final:
        effects = present_effects(network, undone, present.loads)
        if findings.is_dispensable(effects, context.config.trigger.threshold):
            return push.roll_back(context, watched, f"link {lost} has gone down since")
    if not present.is_measured:
        return None
    effects = effects_since(
        Before(watched.network, watched.loads_before),
        network,
        undone,
        present.loads,
        is_counted_afresh=present.is_counted_afresh,
        noise=context.config.push.tolerance,
    )
    return _judge(context, watched, present, effects)


def _lost_link(watched: StoredPlan, network: Network) -> str | None:
    """A link that is down, of those whose metric or load the plan changes."""
    links = {change.link.id for change in watched.plan.changes}
    for move in watched.plan.moves:
        links |= set(move.old.links) ^ set(move.new.links)
    return min((links & watched.network.metrics.keys()) - network.metrics.keys(), default=None)


def _judge(
    context: Context, watched: StoredPlan, present: Present, effects: Effects
) -> Result | None:
    """An overload is undone as soon as it shows. Any other verdict needs all the polls."""
    store, config = context.store, context.config
    with suppress(FailedError):  # A full disk must not stand in the way of a rollback.
        store.plans.set_measured(watched.id, present.congestion)
    figures = (
        f"congestion is {present.congestion:.1%}, where {watched.plan.congestion_after:.1%} was "
        f"predicted and {watched.measured_before:.1%} was measured before"
    )
    polls = [present.polls, *(present.polls_of(p.name) for p in findings.ports_to_change(effects))]
    has_all_polls = min(polls) >= config.trigger.sustained_polls
    is_comparable = watched.kind is PlanKind.TUNE and _is_routed_as_planned(watched, present)

    if not watched.is_final and (overload := findings.overload(effects, present.hot_ports)):
        cause = f"{figures}; {overload}, without the plan"
        cause += "".join(f"; {harms.exit_words(shift)}" for shift in effects.other_exits[:1])
        is_unforeseen = overload.port.unexplained > config.push.tolerance or effects.other_exits
        if is_comparable and is_unforeseen:
            harms.remember(context, watched.id, watched.plan, cause, effects, overload)
        undone = {change.link.id: change.link.metric for change in watched.plan.changes}
        if DailyWorth(context, present).is_for_spike(overload, undone):
            with suppress(FailedError):
                store.plans.note_spike(watched.id)
        return push.roll_back(context, watched, cause)
    if not has_all_polls:
        return None
    if is_comparable and (fault := _why_not_as_planned(context, watched, effects)):
        cause = f"the traffic did not move as planned: {fault}"
        harms.remember(context, watched.id, watched.plan, cause, effects, None)
        return push.roll_back(context, watched, cause)
    has_gaps = present.view.problems or present.view.doubts
    # A plan for failures may move nothing until one comes, and so leave nothing to measure.
    if is_comparable and has_gaps and watched.plan.moves and not findings.ports_to_change(effects):
        return None  # None of its links is measured.

    if present.congestion > watched.plan.congestion_after + config.push.tolerance:
        without = max(port.without for port in effects.ports)
        figures += f"; without the plan it would be {without:.1%}"
    with store.writing():
        store.plans.end_watch(watched.id, Action.VERIFIED, figures)
        store.controls.count_success()
    return Result(Outcome.VERIFIED, f"Plan {watched.id} stays: {figures}.", watched.id)


def _is_routed_as_planned(watched: StoredPlan, present: Present) -> bool:
    """After a change of links or costs that moves traffic, it may be anywhere for that reason."""
    now, planned = present.snapshot.network, watched.plan.utilisation_after
    if now.metrics == watched.plan.metrics:
        return True
    capacity_mbps = {link.id: link.capacity_mbps for link in watched.network.links}
    links = (replace(k, capacity_mbps=capacity_mbps.get(k.id, k.capacity_mbps)) for k in now.links)
    used = utilisation(on_links(watched.network, links))
    return all(abs(used[k] - planned.get(k, 0)) < findings.NOTICEABLE for k in used)


def _why_not_as_planned(context: Context, watched: StoredPlan, effects: Effects) -> str | None:
    if shift := findings.other_exit(effects):
        return harms.exit_words(shift)
    was_estimated = "estimate" in watched.network.traffic_source
    least_relief = context.config.trigger.min_gain if was_estimated else None
    if port := findings.unmoved_port(effects, least_relief):
        return (
            f"{port.name} is at {port.utilisation:.1%}, where {port.planned:.1%} was predicted "
            f"and {port.before:.1%} was measured before"
        )
    return None
