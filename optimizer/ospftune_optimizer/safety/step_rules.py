"""Validation of the steps: what each commit does, and what can occur within a group of them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from ..model.plan import Step, Transient
from .caveats import listed
from .recomputation.forwarding import ROUNDING, Forwarding
from .recomputation.trees import Steps, targets_with_loops


def step_name(first: int, routers: int) -> str:
    """What faults call a commit. As in a report, each router's part has a number."""
    if routers == 1:
        return f"step {first}"
    return f"the group of steps {first} {'and' if routers == 2 else 'to'} {first + routers - 1}"


class Ceiling:
    """The congestion that no step may add to: that of all `ends`, or the cap if that is higher.

    An end's congestion is what is certain on the links that are not set aside. With its margin, a
    link may be above the ceiling only if it carries no more than at one of the ends.
    """

    def __init__(
        self, ends: Sequence[Forwarding], set_aside: Collection[str], cap: float | None
    ) -> None:
        self._ends = ends
        self._levels = [end.least_congestion(set_aside) for end in ends]
        self._cap = cap or 0.0

    def faults(self, state: Forwarding) -> Iterator[str]:
        """A fault if some choice among tied next hops takes a link above it."""
        if breach := self.breach(state):
            used, link_id = breach
            arc = state.layout.arc_number[link_id]
            margin = ", with its margin" if state.layout.margin[arc] else ""
            cap = f", over the cap of {self._cap:.4f}" if self._cap > self._levels[0] else ""
            yield (
                f"raises congestion from {self._levels[0]:.4f} to {used:.4f} on {link_id}"
                f"{margin}{cap}"
            )

    def breach(self, state: Forwarding) -> tuple[float, str] | None:
        """The highest utilisation with margin that it does not allow, and the link that has it."""
        layout = state.layout
        used = (state.loads + layout.margin) / layout.capacity
        is_raised = used > max(*self._levels, self._cap) * (1 + ROUNDING)
        for end in self._ends:
            if is_raised.any():
                is_raised &= state.gains_over(end) > ROUNDING * state.loads
        if not is_raised.any():
            return None
        highest = np.where(is_raised, used, 0).max(axis=0)
        return float(highest.max()), layout.ids[highest.argmax()]


class Rollout:
    """The steps that some commits amount to, with the rules that they break and their caveats."""

    def __init__(
        self,
        start: Forwarding,
        end: Forwarding,
        commits: Sequence[Mapping[str, int]],
        ceiling: Ceiling,
        may_overload: bool,
    ) -> None:
        self._start = start
        self._ceiling = ceiling
        self._may_overload = may_overload
        self.steps: list[Step] = []
        self.faults: list[str] = []
        self.caveats: list[str] = []
        previous = start
        for number, commit in enumerate(commits, 1):
            after = end if number == len(commits) else _after(previous, commit)
            self._add(commit, previous, after)
            previous = after

    def _add(self, commit: Mapping[str, int], previous: Forwarding, after: Forwarding) -> None:
        layout = after.layout
        parts: dict[str, dict[str, int]] = {}
        for link_id, metric in commit.items():
            parts.setdefault(layout.arcs[layout.arc_number[link_id]].source, {})[link_id] = metric
        name = step_name(len(self.steps) + 1, len(parts))
        faults = [
            *(() if self._may_overload else self._ceiling.faults(after)),
            *self._faults_at_any_time(after),
            *(f"can cause a micro-loop towards {each}" for each in after.loops_since(previous)),
        ]
        self.faults += (f"{name} {fault}" for fault in faults)
        transient = self._between(name, parts, previous, after) if len(parts) > 1 else None
        *others, last = parts
        self.steps += (Step(each, parts[each], after.congestion, with_next=True) for each in others)
        self.steps.append(Step(last, parts[last], after.congestion, transient=transient))

    def _faults_at_any_time(self, state: Forwarding) -> Iterator[str]:
        if not self._may_overload:
            yield from gain_faults(self._start, state)
        yield from doubted_route_faults(self._start, state)

    def _between(
        self,
        name: str,
        parts: Mapping[str, Mapping[str, int]],
        previous: Forwarding,
        after: Forwarding,
    ) -> Transient:
        """The worst while only some routers of a group have committed. Notes faults and caveats."""
        layout = after.layout
        hops = [after.hops_since(previous)]
        peaks: list[tuple[float, str]] = []
        breaches: list[tuple[float, str]] = []
        first_with_fault: dict[str, tuple[str, ...]] = {}
        for count in range(1, len(parts)):
            for routers in combinations(parts, count):
                commit = {k: metric for each in routers for k, metric in parts[each].items()}
                state = _after(previous, commit)
                hops.append(state.hops_since(previous))
                peaks.append((state.congestion, layout.ids[state.used.argmax()]))
                breaches += filter(None, [self._ceiling.breach(state)])
                for fault in self._faults_at_any_time(state):
                    first_with_fault.setdefault(fault, routers)
        self.faults += (
            f"{name} {fault}, while only {', '.join(routers)} "
            f"{'has' if len(routers) == 1 else 'have'} committed"
            for fault, routers in first_with_fault.items()
        )
        loops = targets_with_loops(layout, Steps.joined(hops))
        risks = []
        if breaches:
            used, link_id = max(breaches, key=lambda breach: breach[0])
            risks.append(f"{link_id} can reach {used:.1%}")
        if loops:
            risks.append(f"traffic to {listed(loops)} can loop")
        if risks:
            self.caveats.append(
                f"Until each of {', '.join(parts)} has committed in {name}, {', and '.join(risks)}."
            )
        return Transient(*max(peaks, key=lambda peak: peak[0]), tuple(loops))


def _after(previous: Forwarding, commit: Mapping[str, int]) -> Forwarding:
    return Forwarding(previous.network, {**previous.metrics, **commit}, previous)


def gain_faults(start: Forwarding, after: Forwarding) -> Iterator[str]:
    """A fault for each drained or closed link that may carry more than at the start."""
    drained, closed = start.network.drained_links, start.network.closed_links
    if not drained and not closed:
        return
    for arc in np.flatnonzero((after.gains_over(start) > ROUNDING).any(axis=0)):
        if (link_id := start.layout.ids[arc]) in drained:
            yield f"puts more traffic on the drained link {link_id}"
        elif link_id in closed:
            yield f"puts more traffic on {link_id}, which is in doubt"


def doubted_route_faults(start: Forwarding, after: Forwarding) -> Iterator[str]:
    """A fault for each pair in doubt that has another route than at the start."""
    if pairs := list(start.network.pairs_in_doubt):
        is_moved = np.isin([*map(start.layout.place, pairs)], after.rerouted_since(start))
        for target, source in sorted(pairs[index][::-1] for index in is_moved.nonzero()[0]):
            yield f"moves {source} to {target}, which is in doubt"
