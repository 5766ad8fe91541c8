"""What a reviewer must know of a valid plan or design, beyond its figures."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from ..model.drains import LEAST_DRAIN
from ..model.network import Network
from .recomputation.forwarding import ROUNDING, Forwarding

NAMED = 6


def caveats(
    before: Forwarding, after: Forwarding, set_aside: Collection[str] = ()
) -> Iterator[str]:
    """Sentences on automatic costs that end, on drains, and on ties that routers may not split."""
    network = before.network
    changed = [link for link in network.links if after.metrics[link.id] != link.metric]
    if automatic := [link.id for link in changed if link.automatic]:
        yield (
            f"The cost of {listed(automatic)} is automatic today. Once it is set, it no longer "
            "follows the link's speed, as when a bundle loses members, until it is removed again."
        )
    if alike := drain_lookalikes(network, after.metrics):
        yield (
            f"The new cost of {listed(alike)} is so high that it will be taken for a drain, "
            "unless the link is stated to be in service."
        )
    if drained := sorted(network.drained_by_cost):
        yield (
            "Taken as drained, because the cost is far above the network's usual ones: "
            f"{', '.join(drained)}. Such a link keeps its cost and gains no traffic."
        )
    for sentence in open_tie_caveats(before, after):
        yield (
            f"{sentence} Of today's congestion, {before.least_congestion(set_aside):.1%} is "
            "certain, and a plan adds traffic to a link only up to that."
        )


def open_tie_caveats(before: Forwarding, after: Forwarding) -> Iterator[str]:
    """A sentence if the figures depend on choices at ties that are not known."""
    if routers := sorted(before.routers_in_doubt | after.routers_in_doubt):
        yield (
            f"It is not known which tied next hops {listed(routers)} will use, so each link's "
            "figures are its worst case."
        )


def cap_caveats(after: Forwarding, cap: float | None) -> Iterator[str]:
    """A sentence if normal congestion ends above its cap, apart from excluded and closed links."""
    used = after.used * ~after.layout.exempt
    if cap is not None and used.max() > cap * (1 + ROUNDING):
        yield (
            f"Normal congestion ends at {used.max():.1%} on {after.layout.ids[used.argmax()]}, "
            f"which is above the cap of {cap:.1%}."
        )


def drain_lookalikes(network: Network, metrics: Mapping[str, int]) -> list[str]:
    """The ids of the links whose new metric would count as a drain if a person had set it."""
    if all(metric < LEAST_DRAIN for metric in metrics.values()):
        return []
    network = replace(network, demands=())  # They would be checked again, for nothing.
    changed = zip(network.links, network.with_metrics(metrics).links, strict=True)
    return [
        old.id
        for old, new in changed
        if new.metric != old.metric and old.drained is None and new.drained is False
    ]


def listed(names: Collection[str]) -> str:
    """The first few names, and how many more there are."""
    first = ", ".join(list(names)[:NAMED])
    return f"{first} and {len(names) - NAMED} more" if len(names) > NAMED else first
