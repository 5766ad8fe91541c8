"""What a plan is needed for: a hot link or, with `plan.for_failures`, an overload in a failure.

Each function that starts with `require` raises `NoActionError` with its reason if there is no need.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ospftune_adapters.polling import ProblemKind
from ospftune_optimizer import Doubt, InvalidPlanError
from ospftune_optimizer.safety.overloads import Outlook, Overload

from ..measure.snapshot import Snapshot
from ..outcome import NoActionError, Outcome
from ..reports.failure_phrases import failure_words
from . import decide, failure_watch, recall
from .context import Context
from .rest import Circumstances, Rest
from .worth import Need

_FRUITLESS = Outcome.NO_GAIN, Outcome.UNCERTAIN, Outcome.FLAPPING


def require_any(context: Context, snapshot: Snapshot, outlook: Outlook | None) -> Need:
    """A link must be hot, or a failure's overload that is not in doubt must be worth a search."""
    overloads = outlook.overloads if outlook else ()
    doubts = _doubts_on_links(snapshot)
    sure = tuple(each for each in overloads if doubts.keys().isdisjoint(each.failed_links))
    try:
        hot_links = decide.require_hot_link(snapshot, context.config)
    except NoActionError as no_hot_link:
        # A plan would start the hold-down, so it waits some polls for a link that needs it more.
        if outlook is None or no_hot_link.outcome is Outcome.WARMING_UP:
            raise
        if not sure:
            raise _both(no_hot_link, _no_sure_overload(context, outlook, doubts)) from None
        if resting := _resting(context, snapshot, sure):
            raise _both(no_hot_link, resting) from None
        return Need(overloads=sure)
    return Need(hot_links, overloads=() if _resting(context, snapshot, sure) else sure)


def require_sustained(context: Context, snapshot: Snapshot, need: Need) -> Need:
    """The need without what is a mere spike. For overloads, it takes a snapshot of each poll."""
    if need.hot_links:
        recall.require_lasting(context, snapshot, need.hot_links)
    if not need.overloads:
        return need
    lasting = failure_watch.sustained(context, need.overloads)
    if need.hot_links:
        return replace(need, overloads=lasting)
    if not lasting:
        trigger = context.config.trigger
        raise NoActionError(
            Outcome.CALM,
            f"a failure would give {failure_words(need.overloads[0].failure)}, but that was not "
            f"over {trigger.failure_threshold:.0%} {decide.in_a_row(trigger.sustained_polls)}",
        )
    if resting := _resting(context, snapshot, lasting):
        raise resting
    return replace(need, overloads=lasting)


@contextmanager
def resting_if_fruitless(context: Context, snapshot: Snapshot, need: Need) -> Iterator[None]:
    """Around a search and its checks. If they give no plan, the overloads are left for a while."""
    state = context.state
    # The checks ask for the need again, and must not drop a plan for a rest that has been broken.
    earlier, state.rest, reason = state.rest, None, None
    try:
        yield
    except InvalidPlanError as error:
        reason = f"the plan failed validation: {error}"
        raise
    except NoActionError as error:
        reason = error.reason if error.outcome in _FRUITLESS else None
        raise
    finally:
        state.rest = earlier
        if reason and need.overloads:
            now = _circumstances(context, snapshot)
            state.rest = Rest.after(earlier, now, need.overloads, reason, context.clock())


def _doubts_on_links(snapshot: Snapshot) -> dict[str, Doubt]:
    """The links whose load is in doubt, and so also what their failure would move elsewhere."""
    return {
        link: doubt
        for doubt, kind in snapshot.doubts.items()
        if kind is not ProblemKind.FORWARDING_ADJACENCY
        for link in doubt.closed
    }


def _no_sure_overload(
    context: Context, outlook: Outlook, doubts: dict[str, Doubt]
) -> NoActionError:
    if outlook.overloads:
        worst = outlook.overloads[0]
        link = min(doubts.keys() & worst.failed_links)
        return NoActionError(
            Outcome.CALM,
            f"a failure may give {failure_words(worst.failure)}, but {link} is in doubt: "
            f"{doubts[link].cause}",
        )
    reason = f"the worst failure gives {failure_words(outlook.worst)}"
    if outlook.worst.congestion <= (threshold := context.config.trigger.failure_threshold):
        reason += f", not over {threshold:.0%}"
    return NoActionError(Outcome.CALM, reason)


def _resting(
    context: Context, snapshot: Snapshot, overloads: tuple[Overload, ...]
) -> NoActionError | None:
    rest = context.state.rest
    if not (overloads and rest and context.clock() < rest.until_s):
        return None
    if not rest.covers(_circumstances(context, snapshot), overloads):
        return None
    return NoActionError(
        Outcome.RESTING,
        f"a failure would give {failure_words(overloads[0].failure)}, but the last search was in "
        f"vain, and the next comes in {math.ceil(rest.until_s - context.clock())} s, or on a "
        f"change: {rest.reason}",
    )


def _circumstances(context: Context, snapshot: Snapshot) -> Circumstances:
    network = snapshot.network
    ruled_out = (link for harm in context.store.harms.all() for link in harm.links)
    blocked = {*network.locked_links, *network.closed_links, *network.drained_links, *ruled_out}
    return Circumstances(context.config, snapshot.steady_metrics(network), frozenset(blocked))


def _both(on_hot_links: NoActionError, on_failures: NoActionError) -> NoActionError:
    outcome = on_failures.outcome if on_hot_links.outcome is Outcome.CALM else on_hot_links.outcome
    return NoActionError(outcome, f"{on_hot_links.reason}; {on_failures.reason}")
