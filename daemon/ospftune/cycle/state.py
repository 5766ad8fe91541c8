"""What the daemon remembers from cycle to cycle, beside its database."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ospftune_optimizer import Failure, Network
from ospftune_optimizer.traffic.learning.learner import Learner

from ..export.prometheus import Status
from ..measure.heat import Heat
from ..measure.snapshot import Snapshot
from .rest import Rest


@dataclass
class CycleState:
    """The cycle's memory. The daemon has one for as long as it runs, so it outlives a reload.

    Only the cycle's thread writes it, and each field has one stage that does. Times are on the
    monotonic clock. Whatever must outlive a restart is in the database instead.
    """

    snapshot: Snapshot | None = None
    """The running cycle's latest snapshot, for its record. From `fresh_data`."""
    last_network: Network | None = None
    """That of the last snapshot, whose traffic stands in while there is none. From `fresh_data`."""
    searches: int = 0
    """How many searches have begun, so that each gets another seed. From `optimise`."""
    dry_run_at_s: float | None = None
    """When a dry run last showed a plan, which starts its hold-down. From `approval`."""
    routers_changed_at_s: float | None = None
    """When a push or rollback last ended: a poll that began earlier is outdated. From `push`."""
    baseline_calm_since_s: float | None = None
    """Since when the operator's own costs would have been calm at every cycle. From `revert`."""
    own_costs_harm: str | None = None
    """Why the operator's costs would do better, as last judged. From `own_costs`."""
    costs_kept: str | None = None
    """Why ours stay, although they load a hot port just now. From `own_costs`."""
    worst_failure: Failure | None = None
    """That of the last snapshot. From `failure_watch`; `record` drops it once it is outdated."""
    rest: Rest | None = None
    """What searches for failures have tried in vain. From `need`."""
    learner: Learner | None = None
    """What estimates have learnt, once that is read from the database. From `learn`."""
    heat: Heat | None = None
    """Since when links have been hot, once that is read from the database. From `recall`."""
    next_look_ahead_s: float = -math.inf
    """From when on a calm cycle may search for a plan again. From `ahead`."""
    announced_plan_id: int = 0
    """The last plan for which the log has given the command to approve. From `record`."""
    status: Status = field(default_factory=Status)
    """What the metrics and the health check show. From `record`; any thread may read it."""
