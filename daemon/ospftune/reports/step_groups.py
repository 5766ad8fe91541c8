"""A plan's steps as the reports number them, with those that go out together as one group."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

from ospftune_optimizer import Plan, Step, Transient
from ospftune_optimizer.model.limits import TOLERANCE

LOOPS_NAMED = 6


@dataclass(frozen=True)
class StepGroup:
    """One step, or several that go out together, each by its number in the plan."""

    steps: dict[int, Step]

    @property
    def is_joint(self) -> bool:
        return len(self.steps) > 1

    @property
    def congestion(self) -> float:
        """Once all of its steps have taken effect."""
        return self._last.congestion

    @property
    def transient(self) -> Transient | None:
        return self._last.transient

    @property
    def _last(self) -> Step:
        return self.steps[max(self.steps)]

    @property
    def title(self) -> str:
        """For a group of several."""
        joined_by = "and" if len(self.steps) == 2 else "to"
        return f"Steps {min(self.steps)} {joined_by} {max(self.steps)} go out together"

    @property
    def risk(self) -> str:
        """A sentence on what can occur while only some of its routers have committed."""
        if not (transient := self.transient):
            return "What can occur between their commits has not been worked out."
        loops = "no loop is possible"
        if transient.loops:
            named = ", ".join(transient.loops[:LOOPS_NAMED])
            others = len(transient.loops) - LOOPS_NAMED
            loops = f"traffic to {named}{f' and {others} more' if others > 0 else ''} can loop"
        return (
            f"Between their commits, congestion can reach {transient.congestion:.1%} "
            f"on {transient.hottest_link}, and {loops}."
        )


def step_groups(plan: Plan) -> Iterator[StepGroup]:
    """The plan's groups, in order."""
    numbers = count(1)
    for group in plan.groups:
        yield StepGroup({next(numbers): step for step in group})


def group_sentences(plan: Plan) -> list[str]:
    """For each group of several steps, what can occur between its commits."""
    return [f"{group.title}. {group.risk}" for group in step_groups(plan) if group.is_joint]


def risk_within_groups(plan: Plan) -> str | None:
    """A predicate on the worst that any group risks, unless that is no worse than either end."""
    transients = [step.transient for step in plan.steps if step.transient]
    peak = max((each.congestion for each in transients), default=0)
    risks = []
    if peak > max(plan.congestion_before, plan.congestion_after) * (1 + TOLERANCE):
        risks.append(f"a congestion of {peak:.1%}")
    if any(each.loops for each in transients):
        risks.append("loops")
    return f"risks {' and '.join(risks)} between commits that go out together" if risks else None
