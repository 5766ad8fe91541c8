"""The optimizer's search, with its method and effort chosen."""

from __future__ import annotations

from dataclasses import dataclass

from ospftune_optimizer import Limits, Network, Plan, reoptimise

from ..config.schema import PlanSection


@dataclass(frozen=True)
class TimedSearch:
    """With the configuration's method and solver, and a share of its time limit."""

    settings: PlanSection

    def __call__(
        self, network: Network, limits: Limits, *, seed: int, share: float = 1, trials: bool = True
    ) -> Plan:
        settings = self.settings
        return reoptimise(
            network,
            limits,
            method=settings.method,
            solver=settings.solver,
            time_limit_s=share * settings.time_limit_s,
            seed=seed,
            trials=trials,
        )


@dataclass(frozen=True)
class CountedSearch:
    """Each search makes so many moves, whatever its share, and so can be repeated exactly."""

    iterations: int

    def __call__(
        self, network: Network, limits: Limits, *, seed: int, share: float = 1, trials: bool = True
    ) -> Plan:
        return reoptimise(network, limits, iterations=self.iterations, seed=seed, trials=trials)
