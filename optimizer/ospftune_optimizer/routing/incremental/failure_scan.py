"""Tries one failure after another on a state of the incremental SPF."""

from __future__ import annotations

from ..graph import Floats, Ints
from .arrays import FAILED, NetworkArrays, SpfState
from .jit import as_int, entry_point, not_inlined
from .spf import FOR_GOOD, NEVER, keep, set_metric, undo

DOWN = -1.0
"""In place of the load of a link that has failed."""

_FAILED = as_int(FAILED)


@entry_point
def scan(
    network: NetworkArrays, state: SpfState, starts: Ints, links: Ints, chosen: Ints, loads: Floats
) -> None:
    """Fill a row of `loads` for each chosen scenario, and leave the state as it was."""
    keep(state)
    for row in range(len(chosen)):
        failing = links[starts[chosen[row]] : starts[chosen[row] + 1]]
        can_undo = _fail(network, state, failing, NEVER)
        if not can_undo:  # The journal is too small for this failure.
            undo(state)
            _fail(network, state, failing, FOR_GOOD)
        for link in range(len(state.metric)):
            loads[row, link] = state.load[0, link]
            for matrix in range(1, len(state.load)):
                loads[row, link] = max(loads[row, link], state.load[matrix, link])
        for link in failing:
            loads[row, link] = DOWN
            if not can_undo:
                set_metric(network, state, link, state.saved[link], FOR_GOOD)
        undo(state)


@not_inlined
def _fail(network: NetworkArrays, state: SpfState, links: Ints, give_up_at: int) -> bool:
    for link in links:  # noqa: SIM110  (numba cannot compile a generator expression.)
        if not set_metric(network, state, link, _FAILED, give_up_at):
            return False
    return True
