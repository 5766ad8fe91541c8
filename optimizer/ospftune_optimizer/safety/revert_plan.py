"""The way back to earlier metrics. Unlike a plan, it may end more congested than it began.

A commit with the links of several routers is a group. A way back has groups only if the steps that
it is given have one: what went out router by router comes back router by router.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ..model.network import Network
from ..model.plan import Plan
from ..routing.changed_links import on_links
from ..routing.ecmp import Routing
from ..routing.graph import Graph
from ..routing.planned_routes import Routes, moved_routes
from .commit_order import Ceiling, Commits, is_safe, safe_order
from .validation import InvalidPlanError, validate_return, with_failures


def plan_return(
    network: Network,
    metrics: Mapping[str, int],
    preferred: Sequence[Mapping[str, int]] = (),
    *,
    may_overload: bool = False,
) -> Plan:
    """Validated steps to these metrics: the `preferred` ones, if they lead there safely.

    No step can loop, or be more congested than both ends. If every order overloads a link, and
    `may_overload` allows it, the steps at least cannot loop. Raises `InvalidPlanError` otherwise.
    """
    return with_failures(network, _way_back(network, metrics, preferred, may_overload))


def along_steps(
    network: Network, steps: Sequence[Mapping[str, int]], *, may_overload: bool = False
) -> Plan:
    """What these very steps would do to this network, which they may not have been made for.

    Raises `InvalidPlanError` if a step can loop, or is more congested than both ends and must not.
    """
    network = network.without_doubts()
    graph = Graph(network)
    target = network.metrics | {link: metric for step in steps for link, metric in step.items()}
    routes = moved_routes(Routing(graph, graph.metric), Routing(graph, graph.vector(target)))
    return validate_return(network, steps, routes, may_overload=may_overload, joint_steps=True)


def has_group(network: Network, commits: Sequence[Mapping[str, int]]) -> bool:
    """Whether any of these commits has the links of several routers."""
    source = {link.id: link.source for link in network.links}
    return any(len({source[k] for k in commit if k in source}) > 1 for commit in commits)


def _way_back(
    network: Network,
    metrics: Mapping[str, int],
    preferred: Sequence[Mapping[str, int]],
    may_overload: bool,
) -> Plan:
    network = network.without_doubts()
    graph = Graph(network)
    target = {**network.metrics, **metrics}
    routes = moved_routes(Routing(graph, graph.metric), Routing(graph, graph.vector(target)))
    refusal, joint = None, has_group(network, preferred)
    for ceiling in [Ceiling.ENDS, Ceiling.NONE] if may_overload else [Ceiling.ENDS]:
        for commits in _orders(graph, target, preferred, ceiling, joint):
            try:
                return validate_return(
                    network,
                    commits,
                    routes,
                    may_overload=ceiling is Ceiling.NONE,
                    joint_steps=joint,
                )
            except InvalidPlanError as error:
                refusal = error
    raise refusal or _why_no_order(network, target, routes)


def _why_no_order(network: Network, target: Mapping[str, int], routes: Routes) -> InvalidPlanError:
    """Names what is wrong with the plainest order, which mostly is what is wrong with all."""
    by_router: dict[str, dict[str, int]] = {}
    for link in network.links:
        if target[link.id] != link.metric:
            by_router.setdefault(link.source, {})[link.id] = target[link.id]
    refusal = "no safe order of commits leads back"
    try:
        validate_return(network, list(by_router.values()), routes)
    except InvalidPlanError as error:
        refusal += f": router by router, {error}"
    return InvalidPlanError([refusal])


def undo_order(network: Network, backwards: Sequence[Mapping[str, int]]) -> Commits | None:
    """Validated commits that undo a push, in a network that may have changed since it was planned.

    They are `backwards` if those are still safe, or else others. If every order overloads a link,
    they are commits that at least cannot loop. None if there are none of those either.
    """
    target = {link: metric for step in backwards for link, metric in step.items()}
    # The costs are our own, so neither a lock nor their height protects them.
    links = (
        replace(k, locked=False, drained=False) if k.id in target else k for k in network.links
    )
    try:
        plan = _way_back(on_links(network, links), target, backwards, may_overload=True)
    except InvalidPlanError:
        return None
    return plan.commits


def _orders(
    graph: Graph,
    target: Mapping[str, int],
    preferred: Sequence[Mapping[str, int]],
    ceiling: Ceiling,
    joint: bool,
) -> Iterator[Commits]:
    if is_safe(graph, graph.vector(target), preferred, ceiling):
        yield [dict(commit) for commit in preferred]
    commits = safe_order(graph, graph.vector(target), ceiling=ceiling, joint=joint)
    if commits is not None:
        yield commits
