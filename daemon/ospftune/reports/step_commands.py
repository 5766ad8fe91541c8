"""The command lines of steps that a person makes by hand."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from ospftune_adapters.platforms import command_lines
from ospftune_optimizer import Network, Site
from ospftune_optimizer.model.scenario import ManualStep


@dataclass(frozen=True)
class TypedStep:
    """A step, what it sets in words, and the text to paste into its router."""

    step: ManualStep
    sets: str
    syntax: str
    commands: str


def typed_steps(network: Network, steps: tuple[ManualStep, ...]) -> Iterator[TypedStep]:
    """The commands of each step. A cost that is automatic today is removed when it is back."""
    links, sites = {k.id: k for k in network.links}, {s.router: s for s in network.sites}
    for step in steps:
        metrics = {links[link_id]: metric for link_id, metric in step.metrics.items()}
        costs = {k: None if k.automatic and new == k.metric else new for k, new in metrics.items()}
        by_words: dict[str, list[str]] = {}
        for link, cost in costs.items():
            words = f"automatic ({link.metric})" if cost is None else str(cost)
            by_words.setdefault(words, []).append(link.id)
        sets = "; ".join(f"{', '.join(ids)} to {words}" for words, ids in by_words.items())
        lines = command_lines(sites.get(step.router, Site(step.router)), costs)
        yield TypedStep(step, sets, lines.syntax, lines.text)
