"""The tables on a scenario, which the terminal and the page share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ospftune_optimizer import Link, Network
from ospftune_optimizer.model.limits import TOLERANCE
from ospftune_optimizer.model.network import ExitLink
from ospftune_optimizer.model.scenario import Forecast

from .forecast_phrases import part_words
from .phrases import RouteWords
from .question_parts import link_columns, rate

VISIBLE_CHANGE = 0.0005
"""A smaller change in utilisation does not show in a tenth of a percent."""

Cell = str | float
"""A number is a utilisation."""


@dataclass(frozen=True)
class Table:
    """A column whose name starts with > is aligned right."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def link_tables(forecast: Forecast, network: Network, top: int) -> Iterator[Table]:
    """The hottest links, and of the others those whose load changes most."""
    if not forecast.congestion_before:
        return
    before, after = forecast.utilisation_before, forecast.utilisation_after
    ways: list[Link | ExitLink] = [*network.links, *network.exit_links]
    limited = [way for way in ways if way.id in after]

    def table(title: str, links: Sequence[Link | ExitLink]) -> Table:
        names = link_columns(links)
        columns = [*names, ">Capacity Mbit/s", ">Before", ">After", ">Change Mbit/s"]
        rows = zip(links, *names.values(), strict=True)
        return Table(title, columns, [[*name, *figures(link)] for link, *name in rows])

    def figures(link: Link | ExitLink) -> list[Cell]:
        old, new = before[link.id], after[link.id]
        change = f"{'+' if new > old else '-'}{rate(abs(new - old) * link.capacity_mbps)}"
        return [
            rate(link.capacity_mbps),
            old,
            "down" if link.id in forecast.failed_links else new,
            change if abs(new - old) > TOLERANCE else "",
        ]

    hottest = sorted((k for k in limited if after[k.id]), key=lambda k: -after[k.id])[:top]
    if (today := max(limited, key=lambda link: before[link.id])) not in hottest:
        hottest.append(today)
    yield table("Hottest links", hottest)
    change = {link: abs(after[link.id] - before[link.id]) for link in limited}
    others = [link for link in limited if change[link] >= VISIBLE_CHANGE and link not in hottest]
    if others:
        others.sort(key=lambda link: -change[link])
        yield table(_title("Other links whose load changes", others, top), others[:top])


def harm_tables(forecast: Forecast, network: Network, top: int) -> Iterator[Table]:
    """The demands that are lost, too slow, or left on what is drained."""
    # A failed router's own demands are no surprise, and would crowd out those that it cuts off.
    if lost := sorted(forecast.lost, key=lambda demand: demand.is_own):
        yield Table(
            _title("Lost demands", lost, top),
            ["Demand", ">Mbit/s", "Why"],
            [
                [
                    f"{each.source} to {each.target}",
                    rate(each.mbps, 1),
                    "its own router has failed" if each.is_own else "no path is left",
                ]
                for each in lost[:top]
            ],
        )
    for title, is_new in ("Broken delay limits", True), ("Delay limits broken today too", False):
        if late := [each for each in forecast.late if each.is_new == is_new]:
            yield Table(
                _title(title, late, top),
                ["Demand", ">Mbit/s", ">Before ms", ">After ms", ">Limit ms"],
                [
                    [
                        f"{each.source} to {each.target}",
                        rate(each.mbps, 1),
                        f"{each.old_delay_ms:.2f}",
                        f"{each.new_delay_ms:.2f}",
                        f"{each.max_delay_ms:.2f}",
                    ]
                    for each in late[:top]
                ],
            )
    for drain in forecast.drains:
        if drain.staying:
            yield Table(
                _title(
                    f"Demands that stay on {part_words(drain.part, network)}", drain.staying, top
                ),
                ["Demand", ">Mbit/s", "Why"],
                [
                    [
                        f"{each.source} to {each.target}",
                        rate(each.mbps, 1),
                        "no other path is cheaper" if each.has_other_path else "no other path",
                    ]
                    for each in drain.staying[:top]
                ],
            )


def move_tables(forecast: Forecast, network: Network, top: int) -> Iterator[Table]:
    """The moved demands with their old and new paths, if there are any."""
    if not (moves := forecast.moves[:top]):
        return
    paths, rows = RouteWords(network), []
    for move in moves:
        demand = [f"{move.source} to {move.target}", rate(move.mbps, 1)]
        rows.append([*demand, "old", paths.hops(move.old), paths.delay(move.old), ""])
        rows.append(["", "", "new", paths.hops(move.new), paths.delay(move.new), paths.limit(move)])
    # Paths need the width, so a column that would say nothing is left out.
    columns = ["Demand", ">Mbit/s", "", "Path"]
    if any(move.max_delay_ms is not None for move in moves):
        columns += [">Delay ms", ">Limit ms"]
    elif any(link.delay_ms for link in network.links):
        columns += [">Delay ms"]
    title = _title("Moved demands", forecast.moves, top)
    yield Table(title, columns, [row[: len(columns)] for row in rows])


def _title(title: str, entries: Sequence[object], top: int) -> str:
    return f"{title} (the top {top} of {len(entries)})" if len(entries) > top else title
