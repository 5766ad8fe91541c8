"""Prints what a push would send, and which routers would refuse it."""

from __future__ import annotations

from itertools import count

from rich.console import Console

from ospftune_adapters.polling import RouterError, Topology
from ospftune_adapters.push import Pusher
from ospftune_optimizer import Plan

from ..config.remedies import with_remedy
from ..reports.plan_text import print_payloads


def print_push(
    console: Console, plan: Plan, pusher: Pusher, topology: Topology, shows_payloads: bool
) -> None:
    """Without `shows_payloads`, it prints only the refusals."""
    refusals, numbers = {}, count(1)
    for group in plan.groups:
        numbered = {next(numbers): step for step in group}
        if shows_payloads and len(group) > 1:
            console.print(
                f"\nSteps {min(numbered)} to {max(numbered)} go out together: every router is "
                "edited, then all commit at once, and none is confirmed until all are verified."
            )
        for number, step in numbered.items():
            try:
                payloads = pusher.payloads(step, topology, group)
            except RouterError as error:
                refusals[step.router] = with_remedy(str(error), error.remedy)
                continue
            if shows_payloads:
                print_payloads(console, f"Step {number}", step.router, payloads)
    for router in sorted({step.router for step in plan.steps} - refusals.keys()):
        if shows_payloads and (payloads := pusher.save_payloads(router, topology)):
            print_payloads(console, "After the last step", router, payloads)
    for router, refusal in refusals.items():
        console.print(f"\nThis plan cannot be pushed to {router}: {refusal}.")
