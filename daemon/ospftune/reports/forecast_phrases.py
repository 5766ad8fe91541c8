"""The sentences on a scenario, which the terminal and the page share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from ospftune_optimizer import Network
from ospftune_optimizer.model.limits import TOLERANCE
from ospftune_optimizer.model.scenario import DrainResult, Forecast, ManualStep, Part
from ospftune_optimizer.safety.caveats import NAMED, listed

from .phrases import counted, source_sentence
from .question_parts import NO_DEMANDS, link_words, rate


def question(forecast: Forecast, network: Network) -> str:
    """The scenario, so that a reader sees how its names were understood."""
    scenario, links = forecast.scenario, {link.id: link for link in network.links}
    clauses = [
        f"the metric of {link_words(links[link_id])} goes from {links[link_id].metric} to {new}"
        for link_id, new in scenario.metrics.items()
    ]
    if len(clauses) > NAMED:
        clauses = [f"{len(clauses)} metrics are set"]
    clauses += [f"{part_words(part, network)} is drained" for part in scenario.drains]
    clauses += [f"{part_words(part, network)} fails" for part in scenario.failures]
    if scenario.scale != 1:
        what = "all traffic" if scenario.scales_background else "every demand"
        clauses.append(f"{what} is {scenario.scale:g} times today's")
    if not clauses:
        return "Nothing is changed. Ask with --set, --fail, --drain or --scale."
    *others, last = clauses
    return f"What if {', '.join(others)}{', and ' if others else ''}{last}?"


def part_words(part: Part, network: Network) -> str:
    """As in "router par", or "link par>lon (both ways)"."""
    if part.kind == "router":
        return f"router {part.name}"
    if part.kind == "group":
        return f"risk group {part.name}"
    if not (link := next((each for each in network.links if each.id == part.name), None)):
        return f"exit {part.name}"
    return f"link {link_words(link, 'both ways' if link.id in network.opposites else '')}"


def answer(forecast: Forecast, network: Network) -> str:
    """What happens to congestion, and how much traffic moves."""
    if not network.active_demands and not forecast.congestion_before:
        return NO_DEMANDS
    before, after = f"{forecast.congestion_before:.1%}", f"{forecast.congestion_after:.1%}"
    today = forecast.utilisation_before
    was_on, is_on = _on_hottest(today, today), _on_hottest(forecast.utilisation_after, today)
    if before == after:
        elsewhere = f", but{is_on} and no longer{was_on}" if is_on and was_on else is_on
        congestion = f"Congestion stays at {after}{is_on if was_on == is_on else elsewhere}."
    else:
        verb = "rises" if forecast.congestion_after > forecast.congestion_before else "falls"
        was_on = "" if was_on == is_on else was_on
        congestion = f"Congestion {verb} from {before}{was_on} to {after}{is_on}."
    if not (moved := len(forecast.moves)):
        return f"{congestion} No demand moves."
    return (
        f"{congestion} {moved} of {counted(len(network.active_demands), 'demand')} "
        f"{'moves' if moved == 1 else 'move'}, with {rate(forecast.moved_mbps, 1)} Mbit/s."
    )


def _on_hottest(utilisation: Mapping[str, float], today: Mapping[str, float]) -> str:
    """Of equally hot links, it names the one that is hottest today."""
    hottest = max(utilisation, key=lambda k: (round(utilisation[k], 9), round(today[k], 9)))
    return f" on {hottest}" if utilisation[hottest] else ""


def warnings(forecast: Forecast, network: Network) -> Iterator[str]:
    """A sentence for each kind of harm."""
    if forecast.lost:
        own_mbps = sum(demand.mbps for demand in forecast.lost if demand.is_own)
        share = "All" if all(d.is_own for d in forecast.lost) else f"{rate(own_mbps, 1)} Mbit/s"
        own = f" {share} of it starts or ends at a failed router." if own_mbps else ""
        yield (
            f"Lost for lack of a path: {rate(forecast.lost_mbps, 1)} Mbit/s, in "
            f"{counted(len(forecast.lost), 'demand')}.{own}"
        )
    if forecast.cut_off:
        yield f"This cuts off {listed(forecast.cut_off)} from the other routers."
    after = forecast.utilisation_after
    if over := sorted((k for k in after if after[k] > 1 + TOLERANCE), key=lambda k: -after[k]):
        yield f"Over capacity: {listed([f'{k} at {after[k]:.1%}' for k in over])}."
    if late := sum(demand.is_new for demand in forecast.late):
        yield f"This breaks the delay limit of {counted(late, 'demand')}."
    for drain in forecast.drains:
        if not drain.is_empty:
            yield f"The drain does not empty {part_words(drain.part, network)}: {_staying(drain)}."
    if routers := forecast.cut_off_when_switched_off:
        yield f"Switching off what is drained would cut off {listed(routers)}."
    excesses = {n: step.excess for n, step in enumerate(forecast.steps, 1) if step.excess}
    if excesses:
        number, worst = max(excesses.items(), key=lambda entry: entry[1].utilisation)
        yield (
            f"After step {number}, {worst.link} is at {worst.utilisation:.1%}, which is more than "
            "at either end. No order was found that avoids such a peak."
        )


def _staying(drain: DrainResult) -> str:
    cut_off = sum(demand.mbps for demand in drain.staying if not demand.has_other_path)
    no_cheaper = sum(demand.mbps for demand in drain.staying if demand.has_other_path)
    reasons = [
        (cut_off, "has no other path"),
        (no_cheaper, "has only other paths that cost as much or more"),
        (drain.background_mbps, "is background load, which no metric moves"),
    ]
    return "; ".join(f"{rate(mbps, 1)} Mbit/s {reason}" for mbps, reason in reasons if mbps)


def remarks(forecast: Forecast, network: Network) -> Iterator[str]:
    """What is in order, and then what else there is to know."""
    has_demands = bool(network.active_demands)
    if has_demands and forecast.failed_links and not forecast.lost:
        yield "Every demand still has a path."
    has_limits = any(demand.max_delay_ms is not None for demand in network.active_demands)
    if already := sum(not demand.is_new for demand in forecast.late):
        yield f"Over the delay limit already today: {counted(already, 'demand')}."
    elif has_limits and forecast.moves and not forecast.late:
        yield "No delay limit is broken."
    for drain in forecast.drains:
        name = part_words(drain.part, network)
        if has_demands and drain.is_empty:
            what = "transit traffic" if drain.part.kind == "router" else "traffic"
            yield f"After the drain, {name} carries no {what}."
        if drain.own_mbps:
            own = f"{rate(drain.own_mbps, 1)} Mbit/s starts or ends at {name}"
            yield f"{own}, and would be lost if that were switched off."
    if network.matrices > 1:
        yield f"Each figure is the highest in any of {network.matrices} matrices."
    if network.traffic_source not in ("", "file"):
        yield source_sentence(network.traffic_source).replace("Its", "The", 1)
    yield from forecast.advice


def steps_titles(forecast: Forecast) -> tuple[str, str]:
    """The titles of the steps, and of those back."""
    if forecast.scenario.drains:
        return "Steps to drain", "Steps to bring it back"
    return "Steps to make the change", "Steps to undo it"


def steps_sentences(forecast: Forecast, steps: Sequence[ManualStep]) -> Iterator[str]:
    """How to use these steps, why some stop short, and the worst load that they pass through."""
    has_failures = bool(forecast.failed_links)
    either_way = ", with the failure or without" if has_failures else ""
    if len(steps) == 1:
        yield f"This one commit cannot loop{either_way}."
    else:
        yield f"Keep this order, and let OSPF converge after each step. None can loop{either_way}."
    if stopped := [(step.router, step.avoids) for step in steps if step.avoids]:
        (router, loop), *others = stopped
        names = listed([name for name, _ in others])
        likewise = f" The same goes for {names}." if others else ""
        yield (
            f"{router} takes several steps, as one jump could loop traffic to {loop.target}: "
            f"{' > '.join([*loop.routers, loop.routers[0]])}.{likewise}"
        )
    worst = max(steps, key=lambda step: step.congestion)
    if len(steps) > 1 and worst.hottest_link:
        yield (
            f"The worst load on the way is {worst.congestion:.1%} on {worst.hottest_link}, after "
            f"step {steps.index(worst) + 1}."
        )
    differences = ["failure"] * has_failures + ["scaled traffic"] * (forecast.scenario.scale != 1)
    if differences:
        yield f"The steps' loads are those with the {' and the '.join(differences)}."
