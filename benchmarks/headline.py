"""Repeats every figure in the README, on networks that it builds itself: `make headline`."""

from __future__ import annotations

from ospftune_optimizer import Limits

from . import designs, plans
from .networks import backbone
from .sndlib import CAPACITY

PLANS = (
    # Network, most changes, seconds, seeds.
    ("france", 5, 10, 3),
    ("germany50", 5, 10, 3),
    ("gabriel-100", 10, 10, 3),
    ("gabriel-1000", 10, 60, 1),
)


def main() -> None:
    print("Plans, from a congestion of 0.95\n")
    plans.print_header()
    for name, max_changes, time_limit_s, seeds in PLANS:
        limits = Limits(kfree=0.05, max_changes=max_changes)
        plans.print_row(backbone(name), limits, seeds, ["--time-limit", time_limit_s])
    print("\nDesigns from scratch, without delay limits\n")
    designs.print_designs(CAPACITY, time_limit_s=20)


if __name__ == "__main__":
    main()
