"""The search's moves: each makes some traffic take a chosen detour, and no more than that."""

from __future__ import annotations

from typing import NamedTuple

from ...model.network import DRAINED
from ...routing.graph import Floats
from ...routing.incremental.arrays import (
    CARRIED,
    DISTANCE,
    FAULTS,
    FAULTY,
    FLAGS,
    IS_HOP,
    LATEST_FAULT,
    MOVED,
    NetworkArrays,
    SpfState,
)
from ...routing.incremental.jit import as_int, inlined, not_inlined
from ...routing.incremental.spf import has_fault
from .rng import RngState, below, log_uniform, uniform
from .rule_arrays import RuleArrays

NO_MOVE = -1
PROBES = 60
"""How many pairs are drawn at random in search of demands that have moved."""


class Style(NamedTuple):
    """How one move goes about its changes."""

    together: bool
    """A link's siblings change along with it, so a detour must avoid them too."""
    ties: bool
    """A detour ties with the old way."""
    chained: bool
    """Further changes hold back what the first has moved too much."""


@not_inlined
def relieve(
    network: NetworkArrays,
    rules: RuleArrays,
    state: SpfState,
    style: Style,
    weights: Floats,
    rng: RngState,
) -> tuple[int, int]:
    """A link and a metric that take some traffic off a hot link. `weights` is a running sum."""
    low = 0
    high = len(weights) - 1
    drawn = uniform(rng) * weights[-1]
    while low < high:
        if weights[(low + high) // 2] > drawn:
            high = (low + high) // 2
        else:
            low = (low + high) // 2 + 1
    matrix, hot = divmod(low, len(state.metric))
    column = state.link_column[hot] + CARRIED + matrix

    # Of a few demands on the link, take the one that is nearest to leaving it.
    best_link = NO_MOVE
    best_metric = 0
    least = 2**62
    for _ in range(log_uniform(rng, 8)):
        by_volume = uniform(rng) < 0.7
        left = uniform(rng) * state.load[matrix, hot] if by_volume else 0.0
        destination = below(rng, len(state.trees))
        for _ in range(len(state.trees)):
            left -= state.weight[destination] * state.trees[destination, column]
            if left < 0:
                break
            destination = destination + 1 if destination + 1 < len(state.trees) else 0
        if left >= 0:
            break
        link, metric = _detour(network, rules, state, style, destination, hot, matrix, rng)
        if link != NO_MOVE and abs(metric - state.metric[link]) < least:
            best_link = link
            best_metric = metric
            least = abs(metric - state.metric[link])
    return best_link, best_metric


@not_inlined
def repair(
    network: NetworkArrays, rules: RuleArrays, state: SpfState, style: Style, rng: RngState
) -> tuple[int, int]:
    """A link and a metric that send a demand that breaks a rule another way."""
    cell = next_fault(network, state)
    if cell == NO_MOVE:
        return NO_MOVE, 0
    destination, router = divmod(cell, len(state.trees))
    link = _any_hop(network, state, destination, router, rng)
    while network.head[link] != destination and uniform(rng) < 0.6:
        link = _any_hop(network, state, destination, network.head[link], rng)
    return _detour(network, rules, state, style, destination, link, cell % len(state.load), rng)


@not_inlined
def next_fault(network: NetworkArrays, state: SpfState) -> int:
    """The place in a flattened array of a demand that breaks a rule: the latest, or the next."""
    routers = len(state.trees)
    first, source = divmod(state.totals[LATEST_FAULT], routers)
    for offset in range(routers + 1):
        destination = (first + offset) % routers
        if state.trees[destination, FAULTY]:
            for router in range(source if offset == 0 else 0, routers):
                if has_fault(network, state, destination, router):
                    return int(destination * routers + router)
    return NO_MOVE


@inlined
def _any_hop(
    network: NetworkArrays, state: SpfState, destination: int, router: int, rng: RngState
) -> int:
    """One of a router's next hops, at random."""
    chosen = NO_MOVE
    seen = 0
    for place in range(network.leaving_from[router], network.leaving_from[router + 1]):
        link = network.leaving[place]
        if state.trees[destination, state.link_column[link] + IS_HOP]:
            seen += 1
            if seen == 1 or uniform(rng) * seen < 1:
                chosen = link
    return chosen


@inlined
def _upstream_link(
    network: NetworkArrays,
    state: SpfState,
    destination: int,
    router: int,
    matrix: int,
    rng: RngState,
) -> int:
    """The link by which a random part of a router's traffic arrives; none if that starts here."""
    chosen = NO_MOVE
    total = network.traffic[destination, router, matrix]
    for place in range(network.entering_from[router], network.entering_from[router + 1]):
        link = network.entering[place]
        carried = state.trees[destination, state.link_column[link] + CARRIED + matrix]
        total += carried
        if carried and uniform(rng) * total < carried:
            chosen = link
    return chosen


@not_inlined
def _detour(
    network: NetworkArrays,
    rules: RuleArrays,
    state: SpfState,
    style: Style,
    destination: int,
    avoided: int,
    matrix: int,
    rng: RngState,
) -> tuple[int, int]:
    """Follow some traffic back from a link, and make it take its next best way round that link."""
    tree = state.trees[destination]
    path = state.subtree
    site = rules.site[int(style.together)]
    avoided_tail = network.tail[avoided]
    avoided_distance = tree[state.router_column[avoided_tail] + DISTANCE]
    exit_link = NO_MOVE
    slack = DRAINED
    steps = 0
    link = avoided
    length = 0
    while link != NO_MOVE:
        path[length] = link
        length += 1
        router = network.tail[link]
        for place in range(network.leaving_from[router], network.leaving_from[router + 1]):
            other = network.leaving[place]
            onward = network.head[other]
            extra = state.metric[other] + tree[state.router_column[onward] + DISTANCE]
            extra -= tree[state.router_column[router] + DISTANCE]
            if other == link or extra >= DRAINED or (extra >= slack and uniform(rng) < 0.85):
                continue
            is_sibling = site[onward] == site[network.head[link]]
            if style.together and is_sibling and state.metric[other] == state.metric[link]:
                continue
            while tree[state.router_column[onward] + DISTANCE] > avoided_distance:
                onward = network.head[_any_hop(network, state, destination, onward, rng)]
            if site[onward] != site[avoided_tail]:
                exit_link = other
                slack = extra
                steps = length
        if exit_link != NO_MOVE and uniform(rng) < 0.25:
            break
        link = _upstream_link(network, state, destination, router, matrix, rng)
    if exit_link == NO_MOVE:
        return NO_MOVE, 0

    shift = slack if style.ties and slack else slack + 1
    if not style.ties and uniform(rng) < 0.3:
        shift += log_uniform(rng, 1 + slack // 8)
    return _shift_between(network, rules, state, style, destination, exit_link, steps, shift, rng)


@not_inlined
def hold_back(
    network: NetworkArrays,
    rules: RuleArrays,
    state: SpfState,
    style: Style,
    spared: int,
    rng: RngState,
) -> tuple[int, int]:
    """A link other than `spared`, and a metric, that put a moved demand back on today's route.

    Where metrics tie, one change moves far more than a tight budget allows. A few of these after it
    raise a whole cut, which moves only the demands that cross it more often than they must.
    """
    cell = _unwanted_move(network, state, rng)
    if cell == NO_MOVE:
        return NO_MOVE, 0
    destination, router = divmod(cell, len(state.trees))
    tree = state.trees[destination]
    if not tree[state.router_column[router] + FLAGS] & MOVED:  # In a design it may be at fault.
        return NO_MOVE, 0
    lost = gained = kept = NO_MOVE
    while lost == gained == NO_MOVE:  # On to a router whose next hops are not today's.
        onward = router
        for place in range(network.leaving_from[router], network.leaving_from[router + 1]):
            link = as_int(network.leaving[place])
            if not tree[state.link_column[link] + IS_HOP]:
                lost = link if network.hop_today[destination, link] else lost
            elif not network.hop_today[destination, link]:
                gained = link
            else:
                kept = link
                if tree[state.router_column[network.head[link]] + FLAGS] & MOVED:
                    onward = as_int(network.head[link])
        if lost == gained == NO_MOVE:
            router = onward

    wanted = kept if lost == NO_MOVE else lost
    shift = state.metric[wanted] + tree[state.router_column[network.head[wanted]] + DISTANCE]
    shift -= tree[state.router_column[router] + DISTANCE]
    if gained != NO_MOVE:  # Otherwise it is a tie that must come back.
        shift += 1 if uniform(rng) < 0.7 else 1 + log_uniform(rng, 1 + shift)
    state.subtree[0] = kept if gained == NO_MOVE else gained
    one_step = as_int(1)
    for _ in range(4):
        link, metric = _shift_between(
            network, rules, state, style, destination, wanted, one_step, shift, rng
        )
        if link != spared:
            return link, metric
    return NO_MOVE, 0


@inlined
def _unwanted_move(network: NetworkArrays, state: SpfState, rng: RngState) -> int:
    """A moved demand's place in a flattened array: one that breaks a rule, or else a small one."""
    routers = len(state.trees)
    if state.totals[FAULTS]:
        return next_fault(network, state)
    chosen = NO_MOVE
    least = 2**62
    seen = 0
    for _ in range(PROBES):
        destination, source = below(rng, routers), below(rng, routers)
        while not state.weight[destination]:
            destination = (destination + 1) % routers
        peak = network.peak[destination, source]
        if peak and state.trees[destination, state.router_column[source] + FLAGS] & MOVED:
            if peak < least:
                chosen, least = destination * routers + source, peak
            seen += 1
            if seen == 3:
                break
    return chosen


@not_inlined
def _shift_between(
    network: NetworkArrays,
    rules: RuleArrays,
    state: SpfState,
    style: Style,
    destination: int,
    exit_link: int,
    steps: int,
    shift: int,
    rng: RngState,
) -> tuple[int, int]:
    """A link of the old way that rises by `shift`, or one of the new way that falls by it.

    The new way begins with `exit_link`, and the old with the first `steps` links in
    `state.subtree`, the last of them first. Both end where they meet.
    """
    tree = state.trees[destination]
    path = state.subtree
    site = rules.site[int(style.together)]
    chosen = NO_MOVE
    metric = 0
    total = 0.0
    old, new = network.tail[exit_link], network.tail[exit_link]
    started = False
    while site[old] != site[new] or steps or not started:
        if not started:
            link = exit_link
            change = -shift
            new = network.head[exit_link]
            started = True
        elif (
            steps
            or tree[state.router_column[old] + DISTANCE]
            >= tree[state.router_column[new] + DISTANCE]
        ):
            link = path[steps - 1] if steps else _any_hop(network, state, destination, old, rng)
            change = shift
            old = network.head[link]
            steps = max(0, steps - 1)
        else:
            link = _any_hop(network, state, destination, new, rng)
            change = -shift
            new = network.head[link]
        value = state.metric[link] + change
        in_range = rules.min_metric <= value <= rules.max_metric
        if rules.changeable[link] and (in_range or value == rules.today[link]):
            weight = 3.0 if link == path[0] or state.metric[link] != rules.today[link] else 1.0
            total += weight
            if uniform(rng) * total < weight:
                chosen, metric = link, value
    return chosen, metric


@inlined
def any_changed_link(rules: RuleArrays, state: SpfState, changes: int, rng: RngState) -> int:
    """One of the `changes` links that differ from today."""
    skip = below(rng, changes)
    for link in range(len(state.metric)):
        if state.metric[link] != rules.today[link]:
            if not skip:
                return link
            skip -= 1
    return NO_MOVE


@inlined
def nudge(rules: RuleArrays, state: SpfState, link: int, rng: RngState) -> tuple[int, int]:
    """The link and a metric a random step away, which may only make room for a later move."""
    metric = state.metric[link]
    step = log_uniform(rng, max(metric // 2, abs(metric - rules.today[link]), 2))
    metric += step if uniform(rng) < 0.5 else -step
    metric = min(max(metric, rules.min_metric), rules.max_metric)
    return link if rules.changeable[link] else NO_MOVE, metric
