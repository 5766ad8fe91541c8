"""The settings of one annealing run."""

from __future__ import annotations

from typing import NamedTuple


class Schedule(NamedTuple):
    """The settings of one run. Temperatures and prices are fractions of the congestion."""

    moves: int
    first_temperature: float
    last_temperature: float
    squarings: int
    """Links count with their utilisation to the power of 2 ** squarings."""
    hottest_weight: float
    """How much the single hottest link counts beside that norm."""
    change_price: float
    """The price of using the whole budget of changes."""
    moved_price: float
    """The price of using the whole budget of moved demands or traffic."""
    fault_price: float
    """The price of a broken rule."""
    excess_price: float
    """The price of passing that budget by as much again."""
    overload_price: float = 0.0
    """The price of each unit of utilisation by which a link lies above the threshold."""
    tie_share: float = 0.0
    """The share of the detours that tie with the old way, and so take a part of its traffic."""
    together_share: float = 0.0
    """The share of the moves in which a link's siblings change along with it."""
    chain_share: float = 0.0
    """The share of the moves that go on to hold back what they have moved too much."""
    normal_weight: float = 1.0
    """In a run for failures, how much normal congestion counts beside them."""
    failure_target: float = 0.0
    """In a run for failures, the congestion that is low enough for them."""

    def part(self, number: int, parts: int) -> Schedule:
        """One of several equal parts, which together cool like the whole."""
        cooling = (self.last_temperature / self.first_temperature) ** (1 / parts)
        return self._replace(
            moves=self.moves * (number + 1) // parts - self.moves * number // parts,
            first_temperature=self.first_temperature * cooling**number,
            last_temperature=self.first_temperature * cooling ** (number + 1),
        )
