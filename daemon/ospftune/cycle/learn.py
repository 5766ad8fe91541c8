"""The learn stage: lets each estimate profit from the earlier ones, also across restarts."""

from __future__ import annotations

from ospftune_adapters.polling import ProblemKind
from ospftune_optimizer.traffic.learning.learner import Learner
from ospftune_optimizer.traffic.learning.learnt import Learnt

from ..measure.snapshot import Snapshot
from ..store.traffic import EARLY_S, SHORTEST_SLOT_S
from .context import Context

HARMLESS_DOUBTS = frozenset(
    {
        ProblemKind.NO_CAPACITY,
        ProblemKind.NO_COUNTER,
        ProblemKind.NO_DELAY,
        ProblemKind.ROUTER_GONE,
        ProblemKind.UNCOUNTED_DEMAND,
    }
)
"""With these, the routes and the counters that there are can still be trusted."""


def so_far(context: Context) -> Learnt | None:
    """What the next estimate can build on."""
    return _learner(context).learnt if context.config.state.traffic_mb else None


def from_snapshot(context: Context, snapshot: Snapshot) -> None:
    """Learns from the snapshot of a full window, if it has an estimate and one is due."""
    learner, now_s = _learner(context), context.store.now()
    if learner.last and 0 <= now_s - learner.last_at_s < SHORTEST_SLOT_S - EARLY_S:
        return
    estimator = snapshot.estimator and snapshot.estimator.estimator
    if not (estimator and HARMLESS_DOUBTS.issuperset(snapshot.doubts.values())):
        context.state.learner = learner.at(now_s)
        return
    context.state.learner = learner = learner.after(estimator.observation, now_s)
    if learner.learnt:
        context.store.learnt.save(learner.learnt)


def forget(context: Context) -> None:
    context.state.learner = Learner()
    context.store.learnt.clear()


def _learner(context: Context) -> Learner:
    if context.state.learner is None:
        context.state.learner = Learner(context.store.learnt.load())
    return context.state.learner
