"""A link's explanation for a terminal, and the sentences that its page shares."""

from __future__ import annotations

import math
import shlex
from collections.abc import Sequence
from itertools import islice

from rich.console import Console

from ospftune_optimizer import Link, Network
from ospftune_optimizer.model.explanation import Explanation, Remedy
from ospftune_optimizer.model.network import ExitLink

from .console import print_table
from .phrases import RouteWords, counted, source_sentence
from .question_parts import NO_DEMANDS, link_columns, link_words, print_numbered, rate

MOVES_NAMED = 3
PIPED_FILE = "PIPED_FILE"
"""Stands in a printed command for what has come through a pipe."""


def load_sentences(explanation: Explanation, network: Network) -> list[str]:
    """How full the link is and with what, and then whatever qualifies that."""
    link, demands = explanation.link, explanation.demands
    load = rate(explanation.load_mbps)
    if link.capacity_mbps < math.inf:
        load = f"is at {explanation.link_utilisation:.1%}: {load} of {rate(link.capacity_mbps)}"
    else:
        load = f"carries {load}"
    parts = f", from {counted(len(demands), 'demand')}" if demands else ""
    sentences = [f"{link.id}, from {link.source} to {link.target}, {load} Mbit/s{parts}."]
    if link.background_mbps:
        sentences.append(
            f"{rate(link.background_mbps)} Mbit/s of that are background load, which belongs to no "
            "known demand, and which no metric moves."
        )
    if network.matrices > 1:
        number = f"{explanation.matrix + 1} of {network.matrices}"
        sentences.append(f"That is in matrix {number}, which loads it most.")
    if explanation.has_open_ties:
        sentences.append(
            "That is the worst case: some routers use only a part of their tied paths, and it is "
            "not known which."
        )
    if link.id in network.drained_links:
        sentences.append("It is drained.")
    if network.traffic_source not in ("", "file"):
        sentences.append(source_sentence(network.traffic_source).replace("Its", "The", 1))
    doubts = (d for d in network.doubts if link.id in (*d.locked, *d.closed))
    return sentences + [f"In doubt: {doubt}." for doubt in doubts]


def no_remedy_sentence(explanation: Explanation) -> str:
    """Why an explanation has no remedies."""
    if not explanation.demands:
        return "No demand crosses it, so no metric can relieve it."
    tried = "" if explanation.tried_all_links else " of those tried"
    return (
        f"No single metric change{tried} relieves it without making another link as hot, or "
        "breaking a lock, a pin or a delay limit. `ospftune plan` combines several."
    )


def moves_words(remedy: Remedy) -> str:
    """What a change moves, with the largest demands by name."""
    names = [f"{move.source} to {move.target}" for move in remedy.moves[:MOVES_NAMED]]
    others = len(remedy.moves) - len(names)
    more = f" and {others} more" if others else ""
    splits = f"; it splits {remedy.new_splits} over tied paths" if remedy.new_splits else ""
    return f"{', '.join(names)}{more}{splits}"


def whatif_command(remedy: Remedy, source: Sequence[str]) -> str:
    """The command that shows a change in full. `source` has the arguments for the network."""
    setting = f"{remedy.change.link.id}={remedy.change.metric}"
    return shlex.join(["ospftune", "whatif", *source, "--set", setting])


def print_explanation(
    console: Console, explanation: Explanation, network: Network, top: int, source: Sequence[str]
) -> None:
    """Prints a link's load, the `top` hottest links and largest demands, and the remedies."""
    first, *others = load_sentences(explanation, network)
    console.print(first, style="bold")
    for sentence in others:
        console.print(sentence)
    if not network.active_demands:
        console.print(NO_DEMANDS)
        if not explanation.congestion:
            return
    _print_hottest_links(console, explanation, network, top)
    _print_demands(console, explanation, network, top)
    _print_remedies(console, explanation, source)


def _print_hottest_links(
    console: Console, explanation: Explanation, network: Network, top: int
) -> None:
    links: dict[str, Link | ExitLink] = {link.id: link for link in network.links}
    links |= {way.id: way for way in network.exit_links}
    hottest = [links[link_id] for link_id in islice(explanation.utilisation, top)]
    used = explanation.utilisation
    columns = link_columns(hottest) | {
        ">Metric": [str(link.metric) if isinstance(link, Link) else "exit" for link in hottest],
        ">Load Mbit/s": [rate(used[link.id] * link.capacity_mbps) for link in hottest],
        ">Capacity Mbit/s": [rate(link.capacity_mbps) for link in hottest],
        ">Used": [f"{used[link.id]:.1%}" for link in hottest],
    }
    print_table(console, "Hottest links", list(columns), zip(*columns.values(), strict=True))


def _print_demands(console: Console, explanation: Explanation, network: Network, top: int) -> None:
    if not explanation.load_mbps:
        return

    def row(name: str, mbps: float, path: str = "") -> list[str]:
        return [name, rate(mbps, 1), f"{mbps / explanation.load_mbps:.1%}", path]

    paths, rows = RouteWords(network), []
    for each in explanation.demands[:top]:
        is_part = not math.isclose(each.mbps, each.demand_mbps)
        part = f" ({each.mbps / each.demand_mbps:.0%} of it)" if is_part else ""
        rows.append(row(f"{each.source} to {each.target}{part}", each.mbps, paths.hops(each.route)))
    if rest := explanation.demands[top:]:
        rows.append(row(counted(len(rest), "more demand"), sum(each.mbps for each in rest)))
    if explanation.link.background_mbps:
        rows.append(row("Background", explanation.link.background_mbps))
    title = f"What fills {explanation.link.id}"
    print_table(console, title, ["Demand", ">Mbit/s", ">Of the load", "Path"], rows)


def _print_remedies(console: Console, explanation: Explanation, source: Sequence[str]) -> None:
    if not explanation.remedies:
        console.print(f"\n{no_remedy_sentence(explanation)}")
        return
    console.print(f"\nThe best single metric changes for {explanation.link.id}", style="bold")
    for number, remedy in enumerate(explanation.remedies, 1):
        change = remedy.change
        receiver = ""
        if remedy.busiest_receiver:
            receiver = f", {remedy.busiest_receiver} rises to {remedy.receiver_utilisation:.1%}"
        moved = f"{counted(len(remedy.moves), 'demand')}, {rate(remedy.moved_mbps)} Mbit/s"
        print_numbered(
            console,
            number,
            f"Set {link_words(change.link)} from {change.link.metric} to {change.metric}.",
            f"{explanation.link.id} falls to {remedy.utilisation:.1%}{receiver}, and congestion "
            f"is {remedy.congestion:.1%}.",
            f"It moves {moved}: {moves_words(remedy)}.",
        )
    if not explanation.tried_all_links:
        console.print("In a network of this size, only the most promising links are tried.")
    again = ", with the same input again" if {"-", PIPED_FILE} & set(source) else ""
    console.print(
        f"\nEven one change can loop for a moment. For safe steps and their commands{again}:"
    )
    console.print(f"  {whatif_command(explanation.remedies[0], source)}", soft_wrap=True)
