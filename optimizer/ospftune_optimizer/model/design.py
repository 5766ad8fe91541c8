"""What a design from scratch consists of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from .network import Pair
from .plan import FailureCase, FailureRelief


@dataclass(frozen=True)
class Statistics:
    """How much work an exact method has done."""

    root_bound: float | None = None
    """The compact MILP's bound before it branches."""
    nodes: int = 0
    """The nodes of HiGHS's branch and bound."""
    cuts: int = 0
    """Conflicts and violated inequalities that were added."""
    largest_table: int = 0
    """The entries in the dynamic programme's largest table."""


@dataclass(frozen=True)
class Design:
    """Metrics from scratch, with their effects.

    There are no metrics if the status is `infeasible` or `unknown`.
    """

    status: Literal["optimal", "feasible", "infeasible", "unknown"]
    metrics: Mapping[str, int] | None
    utilisation_before: Mapping[str, float]
    utilisation_after: Mapping[str, float] | None
    moved_demands: int | None = None
    lower_bound: float | None = None
    advice: tuple[str, ...] = ()
    infeasible_demands: tuple[Pair, ...] = ()
    """If the status is `infeasible`, demands that no metrics serve together."""
    statistics: Statistics = Statistics()
    failures: tuple[FailureCase, ...] = ()
    failure_relief: FailureRelief | None = None
    """Only a design for failures has these two."""

    @property
    def congestion_before(self) -> float:
        """The highest utilisation of any link today."""
        return max(self.utilisation_before.values())

    @property
    def congestion_after(self) -> float | None:
        """The highest utilisation under the new metrics, if there are any."""
        return max(self.utilisation_after.values()) if self.utilisation_after else None
