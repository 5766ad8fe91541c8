"""Whether a plan gains enough to be worth a push. All rules are pure."""

from __future__ import annotations

from dataclasses import dataclass

from ospftune_optimizer import FailureRelief, Hindsight, Plan
from ospftune_optimizer.safety.overloads import Overload
from ospftune_optimizer.solve.mixes import LEAST_GAIN_WITH_RELIEF

from ..config.schema import TriggerSection
from ..outcome import NoActionError, Outcome
from ..reports.failure_phrases import failure_words
from ..reports.phrases import change_words, relief_words

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Need:
    """What a plan is searched for."""

    hot_links: frozenset[str] = frozenset()
    overloads: tuple[Overload, ...] = ()
    """Those of failures, the highest first."""

    @property
    def is_ahead(self) -> bool:
        """With neither of the two, it is for the coming busy hours."""
        return not (self.hot_links or self.overloads)


def require_gain(plan: Plan, trigger: TriggerSection) -> None:
    """The plan must remove enough of the congestion, or of the worst failure's.

    Neither need be over its threshold, so that an approved plan can wait for the night.
    """
    _require_no_new_peak(plan)
    if relieves_failure(plan, trigger):
        _require_no_hot_day(plan, trigger)
    else:
        _require_normal_gain(plan, trigger)


def require_meeting(plan: Plan, need: Need, trigger: TriggerSection) -> str:
    """Likewise, where the gain must be on what is needed. Returns that, as the plan's reason."""
    _require_no_new_peak(plan)
    relief = plan.failure_relief
    if relief and (overload := _relieved_overload(relief, need, trigger)):
        return f"a failure would give {failure_words(overload.failure)}"
    if need.is_ahead:
        return _require_gain_ahead(plan, trigger)
    if not need.hot_links:
        raise _no_relief(plan, need, trigger)
    _require_normal_gain(plan, trigger, LEAST_GAIN_WITH_RELIEF)
    before = plan.utilisation_before
    hottest = max((link for link in before if link not in plan.set_aside), key=before.__getitem__)
    return f"{hottest} is at {before[hottest]:.1%}"


def relieves_failure(plan: Plan, trigger: TriggerSection) -> bool:
    """Whether it is a plan for failures that lowers the worst one by the minimum gain."""
    return bool(plan.failure_relief and _is_enough(plan.failure_relief.gain, trigger))


def eases_busy_hours(plan: Plan, trigger: TriggerSection) -> bool:
    """Whether the remembered traffic says that it lowers their congestion by the minimum gain."""
    gain = plan.hindsight.gain if plan.hindsight else 0
    return gain >= trigger.min_daily_gain and gain > _ROUNDING


def _require_gain_ahead(plan: Plan, trigger: TriggerSection) -> str:
    hindsight = plan.hindsight
    if not hindsight:
        raise NoActionError(Outcome.CALM, "it is calm, and too little traffic is remembered")
    before = f"the coming busy hours are expected at {hindsight.busy_before:.1%}"
    if eases_busy_hours(plan, trigger):
        return before
    reason = f"found no plan within the limits that lowers that by {trigger.min_daily_gain:.0%}"
    if plan.changes:
        reason += f", as the best gives {hindsight.busy_after:.1%}"
    raise NoActionError(Outcome.NO_GAIN, f"looked ahead: {before}; {reason}{_advice(plan)}")


def _require_no_new_peak(plan: Plan) -> None:
    if plan.hindsight and (peak := plan.hindsight.new_peak):
        reason = f"the best plan would have caused a new peak of {peak:.1%} in the remembered days"
        raise NoActionError(Outcome.NO_GAIN, reason)


def _require_no_hot_day(plan: Plan, trigger: TriggerSection) -> None:
    """A plan for failures may cost some normal congestion, but must leave the day cool."""
    hindsight = plan.hindsight
    if hindsight and hindsight.busy_after > max(trigger.threshold, hindsight.busy_before):
        raise _loses_on_the_day("relieves a failure", hindsight)


def _loses_on_the_day(effect: str, hindsight: Hindsight) -> NoActionError:
    return NoActionError(
        Outcome.NO_GAIN,
        f"the best plan {effect}, but by the remembered traffic the coming busy hours would be at "
        f"{hindsight.busy_after:.1%} with it, and at {hindsight.busy_before:.1%} without",
    )


def _is_enough(gain: float, trigger: TriggerSection) -> bool:
    return gain >= trigger.min_gain and gain > _ROUNDING


def _relieved_overload(
    relief: FailureRelief, need: Need, trigger: TriggerSection
) -> Overload | None:
    """The highest one that is not set aside, if the worst failure ends far enough below it."""
    ceiling = relief.before.congestion * (1 + _ROUNDING)
    highest = next((each for each in need.overloads if each.utilisation <= ceiling), None)
    if highest and _is_enough(1 - relief.after.congestion / highest.utilisation, trigger):
        return highest
    return None


def _no_relief(plan: Plan, need: Need, trigger: TriggerSection) -> NoActionError:
    relief = plan.failure_relief
    if relief and relief.before.congestion > trigger.failure_threshold and relief.gain > _ROUNDING:
        return NoActionError(
            Outcome.NO_GAIN,
            f"the best plan lowers the worst failure from {relief.before.congestion:.1%} only to "
            f"{relief.after.congestion:.1%}, less than the minimum gain of {trigger.min_gain:.0%} "
            "on an overload that is sure and sustained",
        )
    worst = failure_words(need.overloads[0].failure)
    reason = f"found no plan within the limits to relieve a failure that gives {worst}"
    reason += _advice(plan)
    return NoActionError(Outcome.NO_GAIN, reason)


def _require_normal_gain(plan: Plan, trigger: TriggerSection, least_daily: float = 0) -> None:
    """It must gain enough in the coming busy hours, or else now without losing in those."""
    if eases_busy_hours(plan, trigger):
        return
    if plan.hindsight and plan.hindsight.is_ahead and plan.relieved_before <= trigger.threshold:
        _require_gain_ahead(plan, trigger)
    if not plan.changes:
        raise NoActionError(
            Outcome.NO_GAIN,
            "found no plan within the limits that lowers congestion from "
            f"{plan.congestion_before:.1%}{_advice(plan)}",
        )
    if plan.gain < trigger.min_gain or plan.gain <= 0:
        before, after = plan.relieved_before, plan.relieved_after
        effect = f"lowers congestion from {before:.1%} only to {after:.1%}"
        if relief := plan.failure_relief:
            normal = change_words("normal congestion", before, after)
            effect = f"{relief_words(relief)} and {normal}"
        reason = f"the best plan {effect}, less than the minimum gain of {trigger.min_gain:.0%}"
        raise NoActionError(Outcome.NO_GAIN, reason)
    hindsight = plan.hindsight
    if hindsight and hindsight.gain < least_daily - _ROUNDING and not hindsight.ends_heat:
        effect = f"lowers congestion from {plan.relieved_before:.1%} to {plan.relieved_after:.1%}"
        raise _loses_on_the_day(effect, hindsight)


def _advice(plan: Plan) -> str:
    if plan.changes or not plan.advice:
        return ""
    return f" ({' '.join(plan.advice).removesuffix('.')})"
