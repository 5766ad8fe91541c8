"""The tables on a scenario, which the terminal and the page share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ospftune_optimizer import Link, Network
from ospftune_optimizer.model.network import ExitLink
from ospftune_optimizer.model.scenario import Forecast

from .forecast_phrases import part_words
from .phrases import RouteWords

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
    before, after = forecast.utilisation_before, forecast.utilisation_after
    ways: list[Link | ExitLink] = [*network.links, *network.exit_links]
    limited = [way for way in ways if way.id in after]

    def table(title: str, links: Sequence[Link | ExitLink]) -> Table:
        columns = ["Link", "Towards", ">Capacity Mbit/s", ">Before", ">After", ">Change Mbit/s"]
        return Table(title, columns, [row(link) for link in links])

    def row(link: Link | ExitLink) -> list[Cell]:
        old, new = before[link.id], after[link.id]
        change_mbps = round((new - old) * link.capacity_mbps)
        return [
            link.id,
            link.target,
            f"{link.capacity_mbps:,.0f}",
            old,
            "down" if link.id in forecast.failed_links else new,
            f"{change_mbps:+,}" if change_mbps else "",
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
                    f"{each.mbps:,.1f}",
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
                        f"{each.mbps:,.1f}",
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
                        f"{each.mbps:,.1f}",
                        "no other path is cheaper" if each.has_other_path else "no other path",
                    ]
                    for each in drain.staying[:top]
                ],
            )


def move_tables(forecast: Forecast, network: Network, top: int) -> Iterator[Table]:
    """The moved demands with their old and new paths, if there are any."""
    paths, rows = RouteWords(network), []
    for move in forecast.moves[:top]:
        limit = "none" if move.max_delay_ms is None else f"{move.max_delay_ms:.2f}"
        demand = [f"{move.source} to {move.target}", f"{move.mbps:,.1f}"]
        rows.append([*demand, "old", paths.hops(move.old), paths.delay(move.old), ""])
        rows.append(["", "", "new", paths.hops(move.new), paths.delay(move.new), limit])
    if rows:
        columns = ["Demand", ">Mbit/s", "", "Path", ">Delay ms", ">Limit ms"]
        yield Table(_title("Moved demands", forecast.moves, top), columns, rows)


def _title(title: str, entries: Sequence[object], top: int) -> str:
    return f"{title} (the top {top} of {len(entries)})" if len(entries) > top else title
