"""Draws the destinations on which a large network's moves are tried first.

Each stands for several others. Most moves are bad, and the sample shows that at a fraction of the
cost. The others are made on all destinations, and only that decides whether they are kept.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...routing.graph import Floats, Graph, Ints
from ...routing.incremental.arrays import CARRIED, SpfState

SAMPLE_SIZE = 40
LEAST_SAVING = 3
"""Samples are used where there are at least so many times as many destinations."""
MOVES_PER_SAMPLE = 120
HOT_LINKS = 32
BY_HEAT = 0.6
"""So much of a destination's chance goes by its part in the hot links, the rest by traffic."""


def is_sampled(graph: Graph) -> bool:
    """Whether a network has so many destinations that samples pay."""
    return bool(graph.routed.any(axis=1).sum() >= LEAST_SAVING * SAMPLE_SIZE)


def part_in_hot_links(state: SpfState, counted: Floats) -> Floats:
    """How much each destination adds to the hottest links, given the utilisation that counts."""
    hot = np.argsort(-counted, kind="stable")[:HOT_LINKS]
    load = state.load[:, hot]
    carried = state.trees[:, state.link_column[hot] + CARRIED + load.argmax(axis=0)]
    return np.asarray(carried / load.max(axis=0).clip(min=1) @ counted[hot] ** 8)


def draw_sample(
    state: SpfState, heat: Floats, traffic: Sequence[Floats], random: np.random.Generator
) -> Ints:
    """For each destination, how many it stands for, or 0 if it is left out."""
    chance = BY_HEAT * _shares(heat) + (1 - BY_HEAT) * np.mean([*map(_shares, traffic)], axis=0)
    # Neighbours are alike, so a sample that is spread evenly over the network errs least.
    neighbours_first = np.argsort(state.router_column)
    weight = np.round(1 / (SAMPLE_SIZE * chance[neighbours_first]).clip(1e-9, 1))
    drawn_so_far = np.floor(np.cumsum(1 / weight) + random.random())
    sample = np.zeros(len(weight), np.int64)
    sample[neighbours_first] = weight * (np.diff(drawn_so_far, prepend=0) > 0)
    return sample


def _shares(amounts: Floats) -> Floats:
    return amounts / (amounts.sum() or 1)
