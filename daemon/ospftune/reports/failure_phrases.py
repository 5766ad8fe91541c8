"""What the log, the reports and the pages say of failures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ospftune_optimizer import Design, Failure, Limits, Network, Plan
from ospftune_optimizer.model.limits import TOLERANCE
from ospftune_optimizer.safety.cut_off import cutting_failures
from ospftune_optimizer.safety.failure_figures import failure_caveats

from .load_bands import is_overload

SET_ASIDE_SHOWN = 12
CUTS_NAMED = 5

_KIND_WORDS = {"link": "a link", "group": "a shared-risk group", "router": "a router"}


@dataclass(frozen=True)
class FailureRow:
    """A failure, in the words of a table."""

    fails: str
    congestion: str
    hottest_link: str
    lost_mbps: str

    @classmethod
    def of(cls, failure: Failure) -> FailureRow:
        figures = f"{failure.congestion:.1%}", failure.hottest_link, f"{failure.lost_mbps:,.0f}"
        return cls(failure.name or "nothing", *figures)


def if_it_fails(failure: Failure) -> str:
    """As in "if ab fails"."""
    return f"if {failure.name} fails" if failure.name else "with nothing down"


def failure_words(failure: Failure) -> str:
    """As in "120.0% on ad if ab fails"."""
    return f"{failure.congestion:.1%} on {failure.hottest_link} {if_it_fails(failure)}"


def worsening(plan: Plan) -> str | None:
    """If a plan makes the worst failure of some kind worse, a predicate on the highest of those."""
    worsened = []
    for kind, words in _KIND_WORDS.items():
        cases = [case for case in plan.failures if case.kind == kind]
        before = max((case.before.congestion for case in cases), default=0)
        after = max((case.after.congestion for case in cases), default=0)
        if after > before * (1 + 2 * TOLERANCE):
            worsened.append((after, before, words))
    if not worsened:
        return None
    after, before, words = max(worsened)
    return f"makes the worst failure of {words} worse, from {before:.1%} to {after:.1%}"


def overload_sentence(plan: Plan) -> str:
    """Empty unless some failure takes a link over 100% once the plan is in force."""
    if not plan.failures:
        return ""
    after = max((case.after for case in plan.failures), key=lambda failure: failure.congestion)
    if not (after.name and is_overload(after.congestion)):
        return ""
    words = f"overloads a link: {failure_words(after)}."
    if not plan.changes:
        return f"One failure {words}"
    before = max(case.before.congestion for case in plan.failures)
    if f"{before:.1%}" == f"{after.congestion:.1%}":
        return f"After this plan, one failure still {words} Before it, the worst is as high."
    still = " still" if is_overload(before) else ""
    return f"After this plan, one failure{still} {words} Before it, the worst gives {before:.1%}."


def warnings_and_advice(plan: Plan) -> tuple[list[str], list[str]]:
    """The sentences on failures that get worse, which belong at the top, and the other advice."""
    caveats = set(failure_caveats(plan.failures, Limits(for_failures=bool(plan.failure_relief))))
    warnings = [sentence for sentence in plan.advice if sentence in caveats]
    # A way back has no such advice, nor has a plan that an earlier release has stored.
    if not warnings and (predicate := worsening(plan)):
        warnings = [f"This plan {predicate}."]
    return warnings, [sentence for sentence in plan.advice if sentence not in caveats]


def failure_sentences(result: Plan | Design, network: Network) -> Iterator[str]:
    """For a plan or a design for failures: which failure is the worst, and what is cut off."""
    if not (relief := result.failure_relief):
        return
    apart = ", apart from what is set aside," if relief.set_aside else ""
    today = f"The worst failure{apart} gives {failure_words(relief.before)}"
    if relief.after == relief.before:
        yield f"{today}."
    else:
        yield f"{today}. With the new metrics, the worst gives {failure_words(relief.after)}."
    with_routers = any(case.is_router for case in result.failures)
    if cutting := cutting_failures(network, with_routers):
        losses = [f"{each.lost_mbps:,.0f} Mbit/s {if_it_fails(each)}" for each in cutting]
        others = len(losses) - CUTS_NAMED
        more = f"; and up to as much in {others} more" if others > 0 else ""
        yield f"Whatever the metrics, traffic is cut off: {'; '.join(losses[:CUTS_NAMED])}{more}."


def set_aside_failures(result: Plan | Design) -> list[FailureRow]:
    """The worst of the failures that are set aside."""
    return [FailureRow.of(failure) for failure in _set_aside(result)[:SET_ASIDE_SHOWN]]


def set_aside_title(result: Plan | Design) -> str:
    count = len(_set_aside(result))
    some = f" (the worst {SET_ASIDE_SHOWN} of {count})" if count > SET_ASIDE_SHOWN else ""
    return f"Failures set aside, as no help was found within the limits{some}"


def _set_aside(result: Plan | Design) -> Sequence[Failure]:
    return result.failure_relief.set_aside if result.failure_relief else ()
