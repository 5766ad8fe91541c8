"""Incremental SPF: changes one metric, and repairs only what that affects.

For each affected destination: shift the distances of the subtree behind the link, let Dijkstra
settle the routers that find a better way (Ramalingam and Reps), and then, from the routers whose
next hops changed, pass labels upstream and traffic downstream until nothing differs.
"""

from __future__ import annotations

import math

from ..graph import Floats, Ints, Mask
from .arrays import (
    CARRIED,
    DELAY,
    DISTANCE,
    FAILED,
    FANOUT,
    FAULTS,
    FAULTY,
    FLAGS,
    IS_HOP,
    JOURNAL_LENGTH,
    LATEST_FAULT,
    MOVED,
    MOVED_DEMANDS,
    MOVED_TRAFFIC,
    SPLIT,
    UNREACHABLE,
    NetworkArrays,
    SpfState,
)
from .heaps import ROUTER_BITS, ROUTER_MASK, append, pop, push
from .jit import as_int, entry_point, inlined, not_inlined
from .uneven_ties import AS_SEEN, paths_taken, trace_sources

# Values for `give_up_at`.
FOR_GOOD = as_int(0)
NEVER = as_int(2**62)

# Bits of `SpfState.marks`. Above them is the number of next hops that lead into the subtree.
_TOUCHED = 1
_UPWARD = 2
_DOWNWARD = 4
_ONE_HOP = 8
_NOT_NEGATIVE = 2**40 - 1
"""Masking with this tells the compiler that an index does not count from the end."""


@inlined
def _write(state: SpfState, destination: int, column: int, value: int) -> None:
    """Set one field of a tree, and note its old value in the journal."""
    length = state.totals[JOURNAL_LENGTH] & _NOT_NEGATIVE
    state.journal[length, 0] = destination
    state.journal[length, 1] = column
    state.journal[length, 2] = state.trees[destination, column]
    state.totals[JOURNAL_LENGTH] = length + 1
    state.trees[destination, column] = value


@inlined
def _carry(state: SpfState, destination: int, link: int, matrix: int, traffic: int) -> None:
    """Set what a link carries to one destination."""
    column = state.link_column[link] + CARRIED + matrix
    gain = traffic - state.trees[destination, column]
    state.load[matrix, link] += state.weight[destination] * gain
    _write(state, destination, column, traffic)


@inlined
def copy(source: Ints, target: Ints) -> None:
    """Copy as much as the shorter of the two holds."""
    for index in range(min(len(source), len(target))):
        target[index] = source[index]


@entry_point
def keep(state: SpfState) -> None:
    """Make this the state that `undo` returns to."""
    state.totals[JOURNAL_LENGTH] = 0
    copy(state.metric, state.saved)
    for matrix in range(len(state.load)):
        copy(state.load[matrix], state.saved[(1 + matrix) * len(state.metric) :])
    copy(state.totals, state.saved[-len(state.totals) :])


@entry_point
def undo(state: SpfState) -> None:
    """Return to the state of the last `keep`."""
    journal = state.journal
    for index in range(state.totals[JOURNAL_LENGTH] - 1, -1, -1):
        state.trees[journal[index, 0], journal[index, 1]] = journal[index, 2]
    copy(state.saved, state.metric)
    for matrix in range(len(state.load)):
        copy(state.saved[(1 + matrix) * len(state.metric) :], state.load[matrix])
    copy(state.saved[-len(state.totals) :], state.totals)


@entry_point
def set_metric(
    network: NetworkArrays, state: SpfState, link: int, metric: int, give_up_at: int
) -> bool:
    """Change one link's metric, and repair the state.

    It returns False, and must be undone, if `give_up_at` demands move or the journal fills up. With
    a `give_up_at` of 0 it always succeeds, but cannot be undone.
    """
    rise = metric - state.metric[link]
    if rise == 0:
        return True
    state.metric[link] = metric
    trees = state.trees
    tail = network.tail[link]
    head = network.head[link]
    # One destination never writes more than a few times its row.
    nearly_full = len(state.journal) - 4 * trees.shape[1]
    tail_column = state.router_column[tail] + DISTANCE
    for destination in range(len(trees)):
        if not state.weight[destination]:
            continue
        if rise > 0:
            if not trees[destination, state.link_column[link] + IS_HOP]:
                continue
            distance = trees[destination, tail_column]
            _lengthen(network, state, destination, tail, rise)
        else:
            distance = trees[destination, tail_column]
            through = metric + trees[destination, state.router_column[head] + DISTANCE]
            if through > distance:
                continue
            _shorten(network, state, destination, tail, distance - through)
        _settle(network, state, destination)
        if (distance >= FAILED) != (trees[destination, tail_column] >= FAILED):
            _forward_anew(state, destination)
        _propagate(network, state, destination)
        if not give_up_at:
            state.totals[JOURNAL_LENGTH] = 0
        elif (
            state.totals[MOVED_DEMANDS] >= give_up_at or state.totals[JOURNAL_LENGTH] > nearly_full
        ):
            return False
    return True


@entry_point
def set_metrics(network: NetworkArrays, state: SpfState, metrics: Ints) -> None:
    """Go to these metrics, for good."""
    for link in range(len(metrics)):
        if metrics[link] != state.metric[link]:
            set_metric(network, state, link, metrics[link], FOR_GOOD)


@not_inlined
def follow(network: NetworkArrays, state: SpfState, metrics: Ints) -> bool:
    """Give the links that have not failed these metrics. After False, that must be undone."""
    for link in range(len(metrics)):
        is_due = state.metric[link] != metrics[link] and state.metric[link] != FAILED
        if is_due and not set_metric(network, state, link, metrics[link], NEVER):
            return False
    return True


@entry_point
def read_routes(state: SpfState, is_hop: Mask, distance: Floats) -> None:
    """Fill these arrays, which are by destination and link or router."""
    for destination in range(len(state.trees)):
        tree = state.trees[destination]
        for link in range(len(state.metric)):
            is_hop[destination, link] = tree[state.link_column[link] + IS_HOP]
        for router in range(len(state.trees)):
            length = tree[state.router_column[router] + DISTANCE]
            distance[destination, router] = length if length < UNREACHABLE else math.inf


@entry_point
def complete(network: NetworkArrays, state: SpfState) -> None:
    """Work out a blank state from its distances."""
    for destination in range(len(state.trees)):
        for router in range(len(state.trees)):
            _touch(state, router)
        _propagate(network, state, destination)
        state.totals[JOURNAL_LENGTH] = 0
    keep(state)


@inlined
def _touch(state: SpfState, router: int) -> None:
    """Note that a router's next hops may have changed."""
    if not state.marks[router] & _TOUCHED:
        state.marks[router] |= _TOUCHED
        append(state.touched, router)


@inlined
def _relax(state: SpfState, destination: int, router: int, distance: int) -> None:
    """Give a router this distance if it is shorter than its own."""
    column = state.router_column[router] + DISTANCE
    if distance <= state.trees[destination, column] and distance < UNREACHABLE:
        _touch(state, router)
        if distance < state.trees[destination, column]:
            _write(state, destination, column, distance)
            push(state.upward, distance << ROUTER_BITS | router)


@inlined
def _lengthen(
    network: NetworkArrays, state: SpfState, destination: int, tail: int, rise: int
) -> None:
    """Repair distances after a rise. The subtree's routers have all shortest paths on the link."""
    tree = state.trees[destination]
    subtree = state.subtree
    marks = state.marks
    _touch(state, tail)
    subtree[0] = done = 0
    if tree[state.router_column[tail] + FANOUT] == 1:
        append(subtree, tail)
    while done < subtree[0]:
        done += 1
        router = subtree[done] & ROUTER_MASK
        column = state.router_column[router] + DISTANCE
        _write(state, destination, column, tree[column] + rise)
        for place in range(network.entering_from[router], network.entering_from[router + 1]):
            link = network.entering[place]
            if tree[state.link_column[link] + IS_HOP]:
                behind = network.tail[link]
                fanout = tree[state.router_column[behind] + FANOUT]
                if fanout > 1:
                    _touch(state, behind)
                    marks[behind] += _ONE_HOP
                if fanout == 1 or marks[behind] // _ONE_HOP == fanout:
                    append(subtree, behind)
    for index in range(1, subtree[0] + 1):
        router = subtree[index] & ROUTER_MASK
        for place in range(network.leaving_from[router], network.leaving_from[router + 1]):
            link = network.leaving[place]
            if not tree[state.link_column[link] + IS_HOP]:
                onward = tree[state.router_column[network.head[link]] + DISTANCE]
                _relax(state, destination, router, state.metric[link] + onward)


@inlined
def _shorten(
    network: NetworkArrays, state: SpfState, destination: int, tail: int, saving: int
) -> None:
    """Repair distances after a fall. The subtree's routers have a shortest path through `tail`."""
    tree = state.trees[destination]
    subtree = state.subtree
    marks = state.marks
    _touch(state, tail)
    subtree[0] = done = 0
    if saving:
        append(subtree, tail)
    while done < subtree[0]:
        done += 1
        router = subtree[done] & ROUTER_MASK
        column = state.router_column[router] + DISTANCE
        _write(state, destination, column, tree[column] - saving)
        for place in range(network.entering_from[router], network.entering_from[router + 1]):
            link = network.entering[place]
            behind = network.tail[link]
            if tree[state.link_column[link] + IS_HOP] and not marks[behind] & _TOUCHED:
                if tree[state.router_column[behind] + FANOUT] > 1:
                    _touch(state, behind)
                append(subtree, behind)
    for index in range(1, subtree[0] + 1):
        router = subtree[index] & ROUTER_MASK
        distance = tree[state.router_column[router] + DISTANCE]
        for place in range(network.entering_from[router], network.entering_from[router + 1]):
            link = network.entering[place]
            if not tree[state.link_column[link] + IS_HOP]:
                _relax(state, destination, network.tail[link], state.metric[link] + distance)


@inlined
def _settle(network: NetworkArrays, state: SpfState, destination: int) -> None:
    """Dijkstra's algorithm, from the routers that have found a better way."""
    while state.upward[0]:
        key = pop(state.upward)
        distance = key >> ROUTER_BITS
        router = key & ROUTER_MASK
        if distance == state.trees[destination, state.router_column[router] + DISTANCE]:
            for place in range(network.entering_from[router], network.entering_from[router + 1]):
                link = network.entering[place]
                _relax(state, destination, network.tail[link], state.metric[link] + distance)


@inlined
def _enqueue(heap: Ints, marks: Ints, mark: int, router: int, rank: int) -> None:
    if not marks[router] & mark:
        marks[router] |= mark
        push(heap, rank << ROUTER_BITS | router)


@not_inlined
def _forward_anew(state: SpfState, destination: int) -> None:
    """Routers have been cut off or joined again, so what they send changes, if not their hops."""
    for routers in state.subtree, state.touched:
        for index in range(1, routers[0] + 1):
            router = routers[index]
            distance = state.trees[destination, state.router_column[router] + DISTANCE]
            _enqueue(state.downward, state.marks, _DOWNWARD, router, -distance)


@inlined
def _propagate(network: NetworkArrays, state: SpfState, destination: int) -> None:
    """Bring next hops, labels and traffic into line with the distances."""
    for index in range(1, state.touched[0] + 1):
        router = state.touched[index]
        state.marks[router] &= _UPWARD | _DOWNWARD
        _choose_hops(network, state, destination, router)
    state.touched[0] = 0
    while state.upward[0]:
        router = pop(state.upward) & ROUTER_MASK
        state.marks[router] &= ~_UPWARD
        _relabel(network, state, destination, router)
    while state.downward[0] and not network.ties.are_uneven:
        router = pop(state.downward) & ROUTER_MASK
        state.marks[router] &= ~_DOWNWARD
        _forward(network, state, destination, router)
    if state.downward[0]:
        _forward_all_unevenly(network, state, destination)


@inlined
def _choose_hops(network: NetworkArrays, state: SpfState, destination: int, router: int) -> None:
    tree = state.trees[destination]
    distance = tree[state.router_column[router] + DISTANCE]
    fanout = 0
    changed = False
    for place in range(network.leaving_from[router], network.leaving_from[router + 1]):
        link = network.leaving[place]
        head = network.head[link]
        column = state.link_column[link]
        onward = tree[state.router_column[head] + DISTANCE]
        is_hop = 1 if state.metric[link] + onward == distance else 0
        fanout += is_hop
        if is_hop != tree[column + IS_HOP]:
            changed = True
            _write(state, destination, column + IS_HOP, is_hop)
            for matrix in range(len(state.load)):
                _carry(state, destination, link, matrix, 0)
            _enqueue(state.downward, state.marks, _DOWNWARD, head, -onward)
    if changed:
        _write(state, destination, state.router_column[router] + FANOUT, fanout)
        if network.keeps_labels:
            _enqueue(state.upward, state.marks, _UPWARD, router, distance)
        _enqueue(state.downward, state.marks, _DOWNWARD, router, -distance)


@inlined
def has_fault(network: NetworkArrays, state: SpfState, destination: int, source: int) -> bool:
    """Whether there is such a demand, and it breaks a rule."""
    labels = state.trees[destination, state.router_column[source] :]
    is_demand: bool = network.peak[destination, source] > 0
    return is_demand and _is_fault(network, destination, source, labels[FLAGS], labels[DELAY])


@inlined
def _is_fault(
    network: NetworkArrays, destination: int, source: int, flags: int, delay: int
) -> bool:
    """Whether a demand with these labels breaks its pin, its delay limit or the rule on ties."""
    if flags & MOVED and network.pinned[destination, source]:
        return True
    # A pinned pair without traffic may split, even in a design.
    is_checked = flags & MOVED != 0 or (
        network.from_scratch and network.peak[destination, source] > 1
    )
    splits = flags & SPLIT != 0 and not network.allow_ecmp
    return is_checked and (splits or delay > network.max_delay[destination, source])


@inlined
def _relabel(network: NetworkArrays, state: SpfState, destination: int, router: int) -> None:
    """Update a router's labels: whether its route has moved or splits, and its delay."""
    tree = state.trees[destination]
    column = state.router_column[router]
    flags = SPLIT if tree[column + FANOUT] > 1 else 0
    delay = 0
    for place in range(network.leaving_from[router], network.leaving_from[router + 1]):
        link = network.leaving[place]
        is_hop = tree[state.link_column[link] + IS_HOP]
        if is_hop != network.hop_today[destination, link]:
            flags |= MOVED
        if is_hop:
            onward = state.router_column[network.head[link]]
            flags |= tree[onward + FLAGS]
            delay = max(delay, network.delay[link] + tree[onward + DELAY])
    old_flags, old_delay = tree[column + FLAGS], tree[column + DELAY]
    if flags == old_flags and delay == old_delay:
        return
    if flags != old_flags:
        _write(state, destination, column + FLAGS, flags)
    _write(state, destination, column + DELAY, delay)
    peak = network.peak[destination, router]
    if peak:
        if flags & MOVED != old_flags & MOVED:
            count = state.weight[destination] if flags & MOVED else -state.weight[destination]
            state.totals[MOVED_DEMANDS] += count
            state.totals[MOVED_TRAFFIC] += count * peak
        faults = -int(_is_fault(network, destination, router, old_flags, old_delay))
        if _is_fault(network, destination, router, flags, delay):
            faults += 1
            state.totals[LATEST_FAULT] = destination * len(state.trees) + router
        if faults:
            state.totals[FAULTS] += faults
            _write(state, destination, FAULTY, tree[FAULTY] + faults)
    for place in range(network.entering_from[router], network.entering_from[router + 1]):
        link = network.entering[place]
        if tree[state.link_column[link] + IS_HOP]:
            behind = network.tail[link]
            distance = tree[state.router_column[behind] + DISTANCE]
            _enqueue(state.upward, state.marks, _UPWARD, behind, distance)


@inlined
def _forward(network: NetworkArrays, state: SpfState, destination: int, router: int) -> None:
    """Split what reaches a router over its next hops."""
    tree = state.trees[destination]
    fanout = tree[state.router_column[router] + FANOUT]
    if fanout == 0:
        return
    for matrix in range(len(state.load)):
        share = network.traffic[destination, router, matrix]
        for place in range(network.entering_from[router], network.entering_from[router + 1]):
            share += tree[state.link_column[network.entering[place]] + CARRIED + matrix]
        if tree[state.router_column[router] + DISTANCE] >= FAILED:
            share = 0
        elif fanout > 1:
            share //= fanout
        for place in range(network.leaving_from[router], network.leaving_from[router + 1]):
            link = network.leaving[place]
            column = state.link_column[link]
            if tree[column + IS_HOP] and share != tree[column + CARRIED + matrix]:
                _carry(state, destination, link, matrix, share)
                head = network.head[link]
                distance = tree[state.router_column[head] + DISTANCE]
                _enqueue(state.downward, state.marks, _DOWNWARD, head, -distance)


@not_inlined
def _forward_all_unevenly(network: NetworkArrays, state: SpfState, destination: int) -> None:
    """Empty the downward heap. It is a call of its own, to keep the usual loop small and quick."""
    while state.downward[0]:
        router = pop(state.downward) & ROUTER_MASK
        state.marks[router] &= ~_DOWNWARD
        _forward_unevenly(network, state, destination, router)


@inlined
def _forward_unevenly(
    network: NetworkArrays, state: SpfState, destination: int, router: int
) -> None:
    """Like `_forward`, with hop choices, and with each link's worst case behind open ties."""
    tree = state.trees[destination]
    last = len(tree) - 1
    fanout = tree[state.router_column[router] + FANOUT]
    if fanout == 0:
        return
    paths = paths_taken(network, state, destination, router)
    doubtful_inputs = 0
    for place in range(network.entering_from[router], network.entering_from[router + 1]):
        link = network.entering[place]
        doubtful_inputs += tree[state.link_column[link] + IS_HOP] & tree[last - network.tail[link]]
    was_in_doubt = tree[last - router]
    is_in_doubt = 1 if doubtful_inputs or AS_SEEN < paths < fanout else 0
    if is_in_doubt != was_in_doubt:
        _write(state, destination, last - router, is_in_doubt)
    if doubtful_inputs > 1:
        trace_sources(network, state, destination, router)

    for matrix in range(len(state.load)):
        arriving = 0
        if doubtful_inputs > 1:
            for index in range(1, state.subtree[0] + 1):
                source = state.subtree[index]
                if tree[state.router_column[source] + DISTANCE] < FAILED:
                    sent = network.traffic[destination, source, matrix]
                    arriving += int(sent * state.reach[source])
        elif tree[state.router_column[router] + DISTANCE] < FAILED:
            arriving = network.traffic[destination, router, matrix]
            for place in range(network.entering_from[router], network.entering_from[router + 1]):
                arriving += tree[state.link_column[network.entering[place]] + CARRIED + matrix]
        for place in range(network.leaving_from[router], network.leaving_from[router + 1]):
            link = network.leaving[place]
            column = state.link_column[link]
            if not tree[column + IS_HOP]:
                continue
            if paths == AS_SEEN:
                share = int(arriving * network.ties.seen_share[destination, link])
            else:
                share = arriving // paths
            differs = share != tree[column + CARRIED + matrix]
            if differs:
                _carry(state, destination, link, matrix, share)
            # Behind an open tie, a change can matter further on although this link's load stays.
            if differs or is_in_doubt or was_in_doubt:
                head = network.head[link]
                distance = tree[state.router_column[head] + DISTANCE]
                _enqueue(state.downward, state.marks, _DOWNWARD, head, -distance)

    if doubtful_inputs > 1:
        for index in range(1, state.subtree[0] + 1):
            state.reach[state.subtree[index]] = 0.0
