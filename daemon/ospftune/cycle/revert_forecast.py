"""What an operator's revert would do, by the stored records alone. It reads no router."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ospftune_adapters.push import Cost, Edit, Journal, LinkState
from ospftune_optimizer import InvalidPlanError, Link, Network, Plan
from ospftune_optimizer.safety.revert_plan import plan_return

from ..measure.snapshot import Snapshot
from ..store import Store
from ..store.plan_life import PlanState
from ..store.plans import StoredPlan
from . import baseline, revert


@dataclass(frozen=True)
class Forecast:
    """The way back, on the network that it was worked out for."""

    plan: Plan
    network: Network
    note: str = ""
    """What has to stay for now."""


def forecast(store: Store, stored: StoredPlan | None, last: Network, taken_at: float) -> Forecast:
    """For the revert of a plan, or without one of all plans, on the traffic of the `last` snapshot.

    Raises `InvalidPlanError` if that revert could not be done.
    """
    # No snapshot is stored while a push is being verified, or during a pause.
    pushed_since = store.journals.metrics_set_after(taken_at)
    network = last.with_metrics({k: pushed_since[k] for k in pushed_since.keys() & last.metrics})
    if stored and stored.state is PlanState.HALTED:
        return _rest_of_rollback(store.journals.open(stored.id), network)
    edits = revert.edits_of(store, stored.id) if stored else store.journals.baseline()
    links = {link.id: _state_of(link, edits) for link in network.links}
    snapshot = baseline.with_our_costs_undrained(store, Snapshot(network, links, used={}))
    way_back = revert.way_back(store, stored.id if stored else None, snapshot)
    return Forecast(way_back.plan, snapshot.network, way_back.note)


def _state_of(link: Link, edits: Mapping[str, Edit]) -> LinkState:
    """A snapshot has only metrics. The journal knows which of them are automatic costs."""
    cost, capacity_mbps = Cost(link.metric, link.metric), link.capacity_mbps
    if edit := edits.get(link.id):
        cost = next((each for each in (edit.new, edit.old) if each.metric == link.metric), cost)
        capacity_mbps = edit.capacity_mbps or capacity_mbps
    return LinkState("", link.interface or link.id, cost, capacity_mbps)


def _rest_of_rollback(journal: Journal, network: Network) -> Forecast:
    """A halted plan is undone by its journal, in which a step in doubt counts as made."""
    edits = [edit for step in journal.steps_to_undo() for edit in step.edits]
    if not (edits := [edit for edit in edits if edit.link in network.metrics]):
        raise InvalidPlanError(["by its journal, no link that is up has anything left to undo"])
    network = network.with_metrics({edit.link: edit.old.metric for edit in reversed(edits)})
    metrics = {edit.link: edit.new.metric for edit in edits}
    steps = [{k: step[k] for k in step if k in metrics} for step in journal.metrics_to_undo()]
    return Forecast(
        plan_return(network, metrics, [*filter(None, steps)], may_overload=True), network
    )
