"""Takes a push back, from wherever the routers really are."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

from ospftune_optimizer import Network
from ospftune_optimizer.routing.changed_links import on_links
from ospftune_optimizer.safety.revert_plan import undo_order

from ..polling.last_known import known_links
from ..polling.topology import Topology
from .joint_undo import undo_together
from .journal import EntryState
from .progress import let_settle
from .transaction import RETRY_S, PushError, RouterAccess, Transaction

POLLS_TO_SETTLE = 4
"""How often to poll for a whole topology: a link that has just failed is seen from one side."""


def roll_back(transaction: Transaction, network: Network) -> None:
    """Undoes all steps in the journal. Raises `PushError` if it has to stop on the way.

    Routers that committed at once go back at once. OSPF settles before the first step back, and
    after each: a router may just have undone a step by itself, or lost a link.
    """
    journal = transaction.journal
    reconcile_all(transaction)
    if journal.entries:
        last = [journal.entries[-1], *journal.step_groups[-1]]
        let_settle(transaction, {entry.router for entry in last})
    for metrics in _order_of_undoing(transaction, network):
        routers = {journal.first_edits[link][0].router for link in metrics}
        if len(routers) > 1:
            undo_together(transaction, journal.step_back(metrics, journal.costs))
            _require_no_new_foreign_cost(transaction)
        else:
            (router,) = routers
            transaction.retry(router, partial(_step_back, transaction, router, metrics))
        let_settle(transaction, routers)


def reconcile_all(transaction: Transaction) -> None:
    """Locks every router that the push has touched, and brings the journal into line with them."""
    entries = reversed(transaction.journal.entries)  # Those with a commit in doubt come first.
    routers = [entry.router for entry in entries if entry.state is not EntryState.FAILED]
    for router in dict.fromkeys(routers):
        transaction.retry(router, partial(transaction.reconcile, router))
    _require_no_new_foreign_cost(transaction)


def _require_no_new_foreign_cost(transaction: Transaction) -> None:
    """Whoever has changed a cost may be in the middle of something, so only a revert goes on."""
    if new := transaction.new_foreign_costs:
        raise PushError(
            f"somebody else has changed the same cost ({', '.join(map(str, new))}), "
            "which stays as it is"
        )


def _step_back(transaction: Transaction, router: str, metrics: Mapping[str, int]) -> None:
    journal = transaction.journal
    while transaction.reconcile(router):  # An earlier try, or the router itself, has moved a cost.
        _require_no_new_foreign_cost(transaction)
        let_settle(transaction, [router])
    for entry in journal.step_back(metrics, journal.costs):
        transaction.commit(entry)


def _order_of_undoing(transaction: Transaction, network: Network) -> list[dict[str, int]]:
    """The steps backwards, unless the network has changed so that others are safer."""
    journal = transaction.journal
    if not (backwards := journal.metrics_to_undo()):
        return []
    topology = _best_topology(transaction.access)
    links = known_links(topology, network) if topology else {k.id: k for k in network.links}
    on_working_links = [{k: step[k] for k in step if k in links} for step in backwards]
    commits: list[dict[str, int]] | None = []
    if any(on_working_links):
        metrics = {link: cost.metric for link, cost in journal.costs.items()}
        now = on_links(network, links.values()).with_metrics(metrics)
        commits = undo_order(now, [step for step in on_working_links if step])
    if commits is None:
        raise PushError("the network has changed, and no order of undoing was found that is safe")
    # The cost of a link that is down moves no traffic, so those can go first.
    on_failed_links = [
        {link: edit.old.metric}
        for link, (_, edit) in sorted(journal.first_edits.items())
        if link not in links
    ]
    return on_failed_links + commits


def _best_topology(access: RouterAccess) -> Topology | None:
    """A whole topology, or else the last that was polled."""
    topology = None
    with suppress(Exception):  # The rollback goes on even if the network cannot be polled.
        for _ in range(POLLS_TO_SETTLE):
            if not (topology := access.observe()).problems:
                break
            access.sleep(RETRY_S)
    return topology
