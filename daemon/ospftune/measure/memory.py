"""What the polls have taught that must outlive a restart, as a new daemon cannot see it at once."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from ospftune_adapters.polling import Outline
from ospftune_optimizer import Failure

from .flaps import Flap
from .heat import Heat


@dataclass(frozen=True)
class Memory:
    """Each router's last answer, and when links have gone and come."""

    outlines: dict[str, Outline] = field(default_factory=dict)
    flaps: tuple[Flap, ...] = ()
    worst_failure: Failure | None = None
    """With `plan.for_failures`, that of the last snapshot, for the status to show."""
    heat: Heat = field(default_factory=Heat)

    def on_other_clock(self, ahead_s: float) -> Memory:
        """The same, with the times of a clock that is so far ahead."""
        flaps = (flap._replace(at_s=flap.at_s + ahead_s) for flap in self.flaps)
        return replace(self, flaps=tuple(flaps), heat=self.heat.on_other_clock(ahead_s))
