"""What the log, the reports and the pages say alike."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby, takewhile

from ospftune_optimizer import Design, FailureRelief, Link, Move, Network, Plan, Route
from ospftune_optimizer.model.limits import TOLERANCE
from ospftune_optimizer.model.network import ExitLink

from .failure_phrases import worsening
from .step_groups import risk_within_groups

STILL_HOT_SHOWN = 12
SHARED_HOPS_SHOWN = 3


def counted(number: int, noun: str, plural: str = "") -> str:
    """A number with its noun, as in "2 links". `plural` is for nouns that do not just add an s."""
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def shared_domain(names: Iterable[str]) -> str:
    """An ending such as ".example.net" that all the names have, so that it can be left off."""
    from_the_end = zip(*(name.split(".")[:0:-1] for name in names), strict=False)
    shared = takewhile(lambda parts: len(set(parts)) == 1, from_the_end)
    domain = "".join(f".{parts[0]}" for parts in reversed(list(shared)))
    return domain if any(map(str.isalpha, domain)) else ""  # Addresses stay whole.


def moment(seconds: float) -> str:
    """A time in seconds since 1970, in the local time zone."""
    return datetime.fromtimestamp(seconds, UTC).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")


def duration(seconds: float) -> str:
    """As in "45 s", "5 min" or "2 h 5 min"."""
    if 0 < seconds < 120 and seconds != 60:
        return f"{seconds:.3g} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    if not hours:
        return f"{minutes} min"
    return f"{hours} h {minutes} min" if minutes else f"{hours} h"


def summary(plan: Plan) -> str:
    """What a plan does, as the rest of a logged sentence whose subject it is."""
    drawbacks = ", and ".join(filter(None, (worsening(plan), risk_within_groups(plan))))
    words = f"{effects(plan)}, but {drawbacks}" if drawbacks else effects(plan)
    return words + _busy_hours_clause(plan)


def headline(plan: Plan, demands: int | None = None) -> str:
    """The first sentence of a report, which may say of how many demands some are moved."""
    if not plan.changes:
        return no_plan_sentence(plan)
    of_all = "" if demands is None else f" of {demands:,}"
    return f"The plan {effects(plan)}{of_all}{_busy_hours_clause(plan)}."


def effects(plan: Plan) -> str:
    """What a plan does, without its drawbacks. What it is made for comes first."""
    apart = f", apart from {set_aside_links(plan)}," if plan.set_aside else ""
    before, after = plan.relieved_before, plan.relieved_after
    changes = f"with {counted(len(plan.changes), 'metric change')}"
    moves = f"moves {counted(len(plan.moves), 'demand')}"
    if relief := plan.failure_relief:
        normal = change_words(f"normal congestion{apart}", before, after)
        return f"{relief_words(relief)} {changes}, {normal}, and {moves}"
    if (hindsight := plan.hindsight) and hindsight.is_ahead:
        what = "the congestion to expect in the coming busy hours"
        busy = change_words(what, hindsight.busy_before, hindsight.busy_after)
        present = change_words(f"present congestion{apart}", before, after)
        return f"{busy} {changes}, {present}, and {moves}"
    verb = "lowers" if after < before else "takes"
    return f"{verb} congestion{apart} from {before:.1%} to {after:.1%} {changes} and {moves}"


def _busy_hours_clause(plan: Plan) -> str:
    """Empty without hindsight. The busy hours' figure is a mean, so the peak goes with it."""
    if not (hindsight := plan.hindsight):
        return ""
    words = ""
    if not hindsight.is_ahead or plan.failure_relief:  # Or `effects` has told of it.
        expected = _instead(hindsight.busy_after, hindsight.busy_before)
        words = f"; in the coming busy hours, expect {expected}"
    if hindsight.times:
        peaks = _instead(max(hindsight.after), max(hindsight.before))
        words += f"; the past day would have peaked at {peaks}"
    return words


def _instead(after: float, before: float) -> str:
    is_same = f"{before:.1%}" == f"{after:.1%}"
    return f"{after:.1%} either way" if is_same else f"{after:.1%} instead of {before:.1%}"


def relief_words(relief: FailureRelief) -> str:
    """What new metrics do to the worst failure, as the rest of a sentence."""
    apart = ""
    if relief.set_aside:
        up_to = "up to " if len(relief.set_aside) > 1 else ""
        highest = relief.set_aside[0].congestion
        apart = f", apart from {len(relief.set_aside)} set aside at {up_to}{highest:.1%},"
    figures = relief.before.congestion, relief.after.congestion
    return change_words(f"the worst failure{apart}", *figures)


def change_words(what: str, before: float, after: float) -> str:
    """As in "lowers congestion from 90.0% to 50.0%"."""
    if f"{before:.1%}" == f"{after:.1%}":
        return f"leaves {what} at {after:.1%}"
    return f"{'lowers' if after < before else 'raises'} {what} from {before:.1%} to {after:.1%}"


def bound_sentence(result: Plan | Design) -> str:
    """The lower bound in plain words. Empty if there is none."""
    bound, link, when = result.lower_bound, "the hottest link", ""
    if isinstance(result, Plan):
        if result.relieved_bound:
            bound, link = result.relieved_bound, "the hottest link that is not set aside"
        if result.hindsight:
            when = " in the present traffic"
    if result.failure_relief:
        when = " with nothing down"
    if not bound:
        return ""
    return f"However many metrics change, {link} cannot get below {bound:.1%}{when}."


def no_plan_sentence(plan: Plan) -> str:
    """For a plan that changes nothing."""
    if plan.failure_relief:
        return "No plan within the limits lowers the worst failure, or normal congestion."
    return f"No plan within the limits lowers congestion from {plan.congestion_before:.1%}."


def set_aside_links(plan: Plan) -> str:
    """The hottest link that a plan sets aside, with its utilisation, and how many more it has."""
    hottest = max(sorted(plan.set_aside), key=plan.utilisation_after.__getitem__)
    others = len(plan.set_aside) - 1
    more = f" and {counted(others, 'more link')}" if others else ""
    return f"{hottest} at {plan.utilisation_after[hottest]:.1%}{more}"


@dataclass(frozen=True)
class StillHot:
    """A link that a plan leaves above the threshold, in the words of a report."""

    link: str
    utilisation: str
    capacity_mbps: str
    missing_mbps: str
    reason: str


def still_hot(plan: Plan, network: Network) -> list[StillHot]:
    """The hottest of the links that need capacity after a plan."""
    links = {link.id: link for link in _links_and_exits(network)}

    def reason(link: Link | ExitLink) -> str:
        if link.excluded:
            return "excluded"
        return "no help found" if link.id in plan.set_aside else "limits reached"

    return [
        StillHot(
            link_id,
            f"{plan.utilisation_after[link_id]:.1%}",
            f"{links[link_id].capacity_mbps:,.0f}",
            f"{math.ceil(round(mbps, 6)):,}",
            reason(links[link_id]),
        )
        for link_id, mbps in list(plan.needs_capacity.items())[:STILL_HOT_SHOWN]
    ]


def still_hot_title(plan: Plan) -> str:
    count = len(plan.needs_capacity)
    some = f" (the hottest {STILL_HOT_SHOWN} of {count} links)" if count > STILL_HOT_SHOWN else ""
    return f"Capacity needed to come down to {plan.threshold:.1%}{some}"


def source_sentence(traffic_source: str) -> str:
    """Where a plan's traffic matrix comes from."""
    words = {"counters": "the routers' counters", "estimate": "an estimate", "file": "a file"}
    sources = (words.get(source, source) for source in traffic_source.split("+"))
    return f"Its traffic matrix comes from {' and '.join(sources)}."


def method_sentence(method: str) -> str:
    """Which method has found a plan."""
    words = {
        "search": "the search",
        "iterative": "the pre-routed iteration",
        "dp": "the dynamic programme",
        "search+iterative": "the search, and improved by the pre-routed iteration",
    }
    return f"It was found by {words.get(method, method)} (method: {method})."


def hottest_links(result: Plan | Design, network: Network, count: int) -> list[Link | ExitLink]:
    """The `count` hottest links or exits before and after the change, by utilisation before."""
    before, after = result.utilisation_before, result.utilisation_after or {}
    hottest = {k for used in (before, after) for k in sorted(used, key=used.__getitem__)[-count:]}
    return sorted(
        (k for k in _links_and_exits(network) if k.id in hottest), key=lambda k: -before[k.id]
    )


def _links_and_exits(network: Network) -> list[Link | ExitLink]:
    return [*network.links, *network.exit_links]


def is_over_limit(move: Move) -> bool:
    """Whether a demand's new route is slower than its delay limit."""
    return move.max_delay_ms is not None and move.new.delay_ms > move.max_delay_ms + TOLERANCE


def delay_warning(plan: Plan) -> str:
    """For a way back that slows demands beyond their limits, which no other plan may. Or empty."""
    slowed = [
        m for m in plan.moves if is_over_limit(m) and m.new.delay_ms > m.old.delay_ms + TOLERANCE
    ]
    if not slowed:
        return ""
    limits = "its delay limit" if len(slowed) == 1 else "their delay limits"
    return f"This plan slows {counted(len(slowed), 'demand')} beyond {limits}."


class RouteWords:
    """Words a network's routes: their hops, and their delays."""

    def __init__(self, network: Network, domain: str = "") -> None:
        """`domain` is left off the routers' names."""
        self._names = {router: router.removesuffix(domain) for router in network.routers}
        self._links = {link.id: link for link in _links_and_exits(network)}
        self._parallel = Counter((link.source, link.target) for link in network.links)
        self._delays_known = any(link.delay_ms for link in network.links)
        self._words = {link_id: self._hop(link) for link_id, link in self._links.items()}

    def hops(self, route: Route, beside: Route | None = None) -> str:
        """As in "a > b > c". Long stretches that the route `beside` shares are cut short."""
        crossed = [self._links[link_id] for link_id in route.links]
        if self._splits(route):
            return "split: " + ", ".join(self._branches(crossed))
        words = [self._names[crossed[0].source]]
        shared = set(beside.links if beside and not self._splits(beside) else ())
        for is_shared, stretch in groupby(route.links, lambda link_id: link_id in shared):
            hops = [self._words[link_id] for link_id in stretch]
            words += ["> …", hops[-1]] if is_shared and len(hops) > SHARED_HOPS_SHOWN else hops
        return " ".join(words)

    def delay(self, route: Route) -> str:
        return f"{route.delay_ms:.2f}" if self._delays_known else "unknown"

    def limit(self, move: Move) -> str:
        """A demand's delay limit, and whether its new route is slower than that."""
        if move.max_delay_ms is None:
            return "none"
        return f"{move.max_delay_ms:.2f}{', exceeded' if is_over_limit(move) else ''}"

    def _branches(self, crossed: Sequence[Link | ExitLink]) -> Iterator[str]:
        """One whole path of a route that splits, and then each branch until it meets another."""
        untold: dict[str, list[Link | ExitLink]] = {}
        for link in crossed:
            untold.setdefault(link.source, []).append(link)
        reached = {crossed[0].source}
        for start, links in untold.items():
            while links:
                link = links.pop(0)
                words = [self._names[start], self._words[link.id]]
                while link.target not in reached and untold.get(link.target):
                    reached.add(link.target)
                    link = untold[link.target].pop(0)
                    words.append(self._words[link.id])
                yield " ".join(words)

    def _splits(self, route: Route) -> bool:
        return len({self._links[link_id].source for link_id in route.links}) < len(route.links)

    def _hop(self, link: Link | ExitLink) -> str:
        if isinstance(link, ExitLink):
            return f"exits to {link.target}"
        if self._parallel[link.source, link.target] > 1:
            return f"({link.interface or link.id}) > {self._names[link.target]}"
        return f"> {self._names[link.target]}"
