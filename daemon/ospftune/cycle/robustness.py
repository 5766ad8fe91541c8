"""Tries a plan on the other traffic that would show the same measurements."""

from __future__ import annotations

from dataclasses import replace

from ospftune_optimizer import Plan
from ospftune_optimizer.solve.by_history import CALM_SHARE, Evidence, forecast_of
from ospftune_optimizer.traffic.robustness import Verdict, fitting_matrices

from ..config import Config
from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Outcome
from . import worth
from .context import Context


def require(context: Context, plan: Plan, snapshot: Snapshot, evidence: Evidence | None) -> Plan:
    """A plan on an estimate must help in other matrices that fit. Its advice then says so.

    An estimate fits the link loads whatever the truth is, so the model error cannot tell.
    """
    holds, verdict = _verdict(context, plan, snapshot, evidence)
    is_estimate = "estimate" in snapshot.network.traffic_source
    doubt = (
        "the matrix is an estimate" if is_estimate else "some traffic may follow the nearest exit"
    )
    if not holds:
        raise NoActionError(Outcome.UNCERTAIN, f"{doubt}, and the plan is a gamble: {verdict}")
    others = "others" if is_estimate else "both readings"
    advice = f"{doubt.capitalize()}, so the plan was tried on {others}: {verdict}."
    return replace(plan, advice=(*plan.advice, advice))


def _verdict(
    context: Context, plan: Plan, snapshot: Snapshot, evidence: Evidence | None
) -> tuple[bool, str]:
    """Whether the plan holds in the other matrices, and how it fares there."""
    config, matrices = context.config, context.config.traffic.spread
    normal = context.compute(Snapshot.verdict_on, snapshot, plan, matrices)
    assert normal is not None
    cools_hot_link = plan.relieved_before > config.trigger.threshold and not normal.failures
    if cools_hot_link:
        return True, str(normal)
    if worth.relieves_failure(plan, config.trigger):
        return _on_failures(context, plan, snapshot, normal)
    if evidence and worth.eases_busy_hours(plan, config.trigger):
        return _on_busy_hours(context, plan, snapshot, normal, evidence)
    return not normal.failures, str(normal)


def _on_busy_hours(
    context: Context, plan: Plan, snapshot: Snapshot, normal: Verdict, evidence: Evidence
) -> tuple[bool, str]:
    config = context.config
    if too_high := normal.raised_above(CALM_SHARE * config.trigger.threshold):
        count = f"{too_high} of {fitting_matrices(normal.matrices)}"
        return False, f"it raises congestion too far in {count}"
    gains = context.compute(_busy_gains, plan, snapshot, config, evidence)
    helped = len([gain for gain in gains if gain > 0])
    verdict = f"it eases the coming busy hours in {helped} of {fitting_matrices(len(gains))}"
    return helped == len(gains), verdict


def _busy_gains(plan: Plan, snapshot: Snapshot, config: Config, evidence: Evidence) -> list[float]:
    others = snapshot.with_alternatives(config.traffic.spread, seed=1)
    return [*forecast_of(others, config.limits, evidence).gains(plan.metrics)[1:]]


def _on_failures(
    context: Context, plan: Plan, snapshot: Snapshot, normal: Verdict
) -> tuple[bool, str]:
    config, matrices = context.config, context.config.traffic.spread
    if too_high := normal.raised_above(config.plan.max_congestion or 0):
        count = f"{too_high} of {fitting_matrices(normal.matrices)}"
        return False, f"it raises normal congestion too far in {count}"
    _, *worsened_to = context.compute(
        Snapshot.failures_worsened_to, snapshot, plan.metrics, config.limits, matrices
    )
    if worse := [level for level in worsened_to if level]:
        count = f"{len(worse)} of {fitting_matrices(len(worsened_to))}"
        return False, f"it makes a failure worse, up to {max(worse):.1%}, in {count}"
    count = f"{'the' if len(worsened_to) == 1 else 'all'} {fitting_matrices(len(worsened_to))}"
    return True, f"in {count}, it causes no overload in a failure without lowering a higher one"
