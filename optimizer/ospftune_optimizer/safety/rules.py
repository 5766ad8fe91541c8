"""The rules of a plan: the list of them, where each is enforced, and the checks that are shared.

A method keeps the rules while it looks for a plan, each in its own terms: as counters, as rows of
a MILP, or by pruning tables. Validation then checks the result with code of its own, and so do
the tests (`tests/support/oracle.py`). Neither of those two may use the functions below, or one
mistake would fool all three. Validation shares with the methods only the count of movable demands;
the tests share not even that.

To add a rule, add it to validation, the tests' oracle, `methods.problem.RoutingProblem.allows` and
the search, whose results do not pass through `allows`. Plans are then safe. Add it to the MILP and
the DP too, or they waste their time on plans that `allows` refuses. If an operator can lift the
rule, add it to `solve.advice._relaxations`.

Four things hold for all rules. `model.network.Network.drained_links` says which links are drained.
A doubt locks links, closes them (which locks them too) and pins demands. An exit of a destination
is a locked link at the end of a route. A link's load has its background, and is its worst case
where routers may choose among tied next hops (`routing.open_ties`).

1. Locked and drained links keep their metrics. New metrics lie within the range. With
   `symmetric`, a changed link ends with the metric of its other direction.
     validation  `safety.validation._metric_faults`, `safety.validation._commit_faults`
     shared      `safety.rules.changeable_links`, `safety.rules.has_permitted_metrics`
     search      `methods.search.moves._shift_between`, `methods.search.moves.nudge`,
                 `methods.search.proposals._change`, `methods.search.finishing.pruned`,
                 `methods.search.starts.rule_of_thumb`
     MILP        `methods.milp.formulation.Formulation._add_weights`, within the ranges of
                 `methods.neighbourhood`
     DP and LP   `lp.metric_program.MetricProgram.satisfy`

2. At most `max_changes` metrics change.
     validation  `safety.validation._budget_faults`
     shared      `methods.problem.RoutingProblem.allows`
     search      `methods.search.verdicts.judge`, `methods.search.engine.Engine.rank`
     MILP        `methods.milp.formulation.Formulation._add_weights`
     DP          `methods.metric_oracle.MetricOracle.check`

3. At most the fraction `kfree` of the demands moves, and `max_moved_traffic` of the traffic.
     validation  `safety.validation._budget_faults`
     shared      `model.limits.Limits.movable`, `methods.problem.RoutingProblem.allows`
     search      `methods.search.verdicts.judge`, `methods.search.engine.Engine.rank`
     MILP        `methods.milp.formulation.Formulation._add_budgets_of_moves`
     DP          `methods.dp.tables._NodeWork._breaks_rule`

4. A pinned demand stays. A moved demand ends on a unique shortest path, unless `allow_ecmp` is
   set. It keeps its delay limit, or gets no slower if it is over the limit today. A pair that a
   doubt has pinned stays even if it has no traffic.
     validation  `safety.validation._route_faults`, `safety.step_rules.doubted_route_faults`
     shared      `safety.rules.faulty_demands`, `routing.ecmp.Routing.delay_allowed`,
                 `methods.problem.RoutingProblem.fixed`, `methods.problem.RoutingProblem.usable`
     search      `routing.incremental.spf.has_fault`
     MILP        `methods.milp.formulation.Formulation._add_path`,
                 `methods.milp.formulation.Formulation._add_shortest_paths`,
                 `methods.milp.master.Master._cuts_for_rounding`
     DP          `methods.dp.tables._NodeWork._partial`, `methods.metric_oracle.MetricOracle.check`

5. A drained or closed link gains no traffic, whichever tied next hops the routers choose.
     validation  `safety.step_rules.gain_faults`
     shared      `safety.rules.max_loads`, `safety.rules.uncertain_relief`
     search      `methods.search.measures.count_faults`
     MILP        `methods.iterative.prerouted_milp._congestion_term`,
                 `methods.milp.master.Master.limit`
     DP          `methods.dp.tables._NodeWork._utilisation`

6. With `protect_failures`, the worst failure of each kind gets no worse. With `for_failures`, the
   worst of all gets no worse, unless today's congestion is above `max_congestion`.
     validation  `safety.failure_figures.failure_faults`
     shared      `routing.incremental.failure_guard.FailureGuard`, asked by
                 `methods.problem.RoutingProblem.allows`
     search      `methods.search.population.Population._accept`,
                 `methods.search.failure_engine.GuardedEngine`, `methods.ranking.FailureRank`

7. A step is one router's commit, or with `joint_steps` those of several at once. No step can cause
   a micro-loop towards any router or destination, break rule 5, move a pair that a doubt has
   pinned, or add traffic to a link that ends, with its margin, above today's congestion, or above
   `max_congestion` or `may_rise_to` if higher. Of today's, only what is certain under every
   choice at open ties counts, and only on the links that the plan does not set aside; a plan for
   failures leaves out only excluded and closed ones. Between the commits of one step, rule 5 and
   the pins hold too.
     validation  `safety.validation._commit_faults`, `safety.step_rules.Rollout`,
                 `safety.step_rules.Ceiling`, `safety.step_rules.doubted_route_faults`,
                 `safety.set_aside.SetAside`
     shared      `safety.commit_order.safe_order`, called by
                 `methods.problem.RoutingProblem.safe_order`; `methods.ranking.Yardstick.relief`
     search      `methods.search.population.Population._accept`,
                 `methods.search.measures.count_faults`

The search gets its figures from `methods.search.rule_arrays`. The bounds in `methods.lower_bounds`
assume rules 4 and 5, and the proofs in `solve.beyond_help` rules 1 to 5, so they must change if one
of those is relaxed.

A design from scratch keeps rules 1, 4 and 5. There, rule 4 binds every demand, moved or not, and
today's delay is no excuse. A revert keeps rules 1, 5 and 7, with the full range and no symmetry,
and its steps may be as congested as its end. It heeds no doubts and no margins. As a last resort it
may overload, but never loop.
"""

from __future__ import annotations

import numpy as np

from ..model.limits import TOLERANCE, Limits
from ..routing.ecmp import Routing
from ..routing.graph import Floats, Graph, Ints, Mask


def changeable_links(graph: Graph, limits: Limits) -> Mask:
    """Rule 1: the links that may change, along with their other direction if that must follow."""
    return graph.changeable & graph.changeable[graph.twins(limits)]


def has_permitted_metrics(graph: Graph, limits: Limits, metrics: Ints) -> bool:
    """Rule 1: whether every metric that differs from today's keeps locks, range and symmetry."""
    in_range = (limits.min_metric <= metrics) & (metrics <= limits.max_metric)
    symmetric = metrics == metrics[graph.twins(limits)]
    changed = metrics != graph.metric
    return bool((graph.changeable & in_range & symmetric)[changed].all())


def faulty_demands(
    today: Routing, routing: Routing, max_delay: Floats, *, allow_ecmp: bool, from_scratch: bool
) -> Mask:
    """Rule 4: the demands that `routing` moves against a pin, makes too slow, or splits."""
    graph = today.graph
    rerouted = routing.rerouted_from(today)
    has_bad_route = routing.delay > max_delay
    if not allow_ecmp:
        has_bad_route |= routing.splits
    checked = graph.active if from_scratch else rerouted & graph.active
    return (checked & has_bad_route) | (rerouted & graph.pinned)


def max_loads(graph: Graph, loads_today: Floats) -> Floats:
    """Rule 5: the most that each link may carry, by matrix and link. Most have no limit."""
    return np.where(graph.capped, loads_today + TOLERANCE, np.inf)


def uncertain_relief(reference: Routing, is_hop: Mask) -> Floats:
    """Rules 5 and 7: the load that leaves each link on paper, but may never have been on it.

    The worst case of `reference` puts a demand on every branch of an open tie. If the next hops
    `is_hop` move that demand, only the least that it has on a link makes room there for certain.
    """
    if not reference.has_open_ties:
        return np.zeros_like(reference.loads)
    moved = reference.hops.rerouted_from(is_hop)
    return reference.loads_among(moved) - reference.loads_among(moved, least=True)
