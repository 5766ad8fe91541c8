"""Whether new metrics would have given the remembered days a clearly higher peak.

A mean hardly shows a short peak, such as that of a nightly backup. But that will come again.
"""

from __future__ import annotations

import numpy as np

from ..model.past_traffic import DAY_S
from ..routing.graph import Floats
from .spikes import without_spikes

FULL = 1.0
CLEAR_RISE = 1.05
CLEAR_RISE_IF_FULL = 1.15
"""A peak that overflows anyway is a burst that no metrics suit, and small rises say little."""


def new_peak(
    before: Floats, after: Floats, age_s: Floats, threshold: float, once_up_to: float
) -> float:
    """The highest hot peak that the samples' congestion `after` has beyond that `before`, or 0.

    It counts if it shows on two days and on half of all. In the past day, one is enough if it is
    no spike and lies above `once_up_to`.
    """
    firsts = np.flatnonzero(np.diff(age_s // DAY_S, prepend=-1))
    old, new = (np.maximum.reduceat(each, firsts) for each in (before, after))
    raised = new[new > _bearable(old, threshold)]
    if len(raised) >= max(2, len(firsts) / 2):
        return float(raised.max())
    old, new = (without_spikes(each)[age_s < DAY_S].max(initial=0) for each in (before, after))
    return float(new) if new > max(_bearable(old, threshold), once_up_to) else 0.0


def _bearable(peak: Floats, threshold: float) -> Floats:
    return np.maximum(threshold, peak * np.where(peak < FULL, CLEAR_RISE, CLEAR_RISE_IF_FULL))
