"""The remember stage: keeps a sample of the traffic every few minutes, whatever the cycle did."""

from __future__ import annotations

import logging

from ospftune_optimizer import InputError

from ..errors import FailedError
from ..measure.snapshot import Snapshot
from ..outcome import NoActionError
from . import fresh_data, learn
from .context import Context

log = logging.getLogger(__name__)


def traffic(context: Context) -> None:
    """Stores a sample if one is due. Whatever stands in the way costs only that sample."""
    store, most_mb = context.store, context.config.state.traffic_mb
    try:
        if not most_mb:
            store.traffic.keep_within(0)
            learn.forget(context)
        elif store.traffic.is_due(most_mb) and (snapshot := _snapshot(context)):
            now = store.now()
            with store.writing():
                store.traffic.add(snapshot.network, now)
                store.traffic.keep_within(most_mb)
            learn.from_snapshot(context, snapshot)
        elif context.state.snapshot:  # The samples of a large network are too far apart for this.
            learn.from_snapshot(context, context.state.snapshot)
    except (FailedError, InputError) as error:
        log.error("The traffic is not remembered: %s.", error)
    except Exception as error:
        log.debug("Where the internal error arose:", exc_info=True)
        log.error("The traffic is not remembered, for an internal error: %r.", error)


def _snapshot(context: Context) -> Snapshot | None:
    """The cycle's own, or else a new one if the measurements allow it."""
    try:
        return context.state.snapshot or fresh_data.current_snapshot(context)
    except NoActionError:
        return None
