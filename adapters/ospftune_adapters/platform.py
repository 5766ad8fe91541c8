"""What the daemon needs of a router, whatever its data models."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass
from typing import Protocol

from .netconf.session import Session
from .netconf.xml import Element

Costs = Mapping[str, int | None]
"""The cost configured on each interface. None is an interface without one."""


@dataclass(frozen=True)
class Adjacency:
    """An interface with a full OSPF neighbour. What the router does not report is None."""

    interface: str
    neighbour_id: str
    metric: int
    """What the router advertises."""
    configured_cost: int | None
    capacity_mbps: float | None
    delay_ms: float | None
    sent_octets: int | None
    counting_since: str | None


@dataclass(frozen=True)
class SampleTime:
    """When a router read its counters: somewhere between our request and its reply."""

    asked_s: float
    answered_s: float
    router_clock_s: float | None = None
    """By the router's own clock, if that shows fractions of a second."""

    def since(self, earlier: SampleTime) -> tuple[float, float]:
        """The seconds between two samples, and by how much that may be wrong."""
        least, most = self.asked_s - earlier.answered_s, self.answered_s - earlier.asked_s
        if self.router_clock_s is not None and earlier.router_clock_s is not None:
            elapsed_s = self.router_clock_s - earlier.router_clock_s
            if least <= elapsed_s <= most:  # Or else its clock was set in between.
                return elapsed_s, 0.0
        return (least + most) / 2, (most - least) / 2


@dataclass(frozen=True)
class RouterState:
    router_id: str
    instance: str
    """The name of the OSPF instance."""
    interfaces: frozenset[str]
    """All that are in the area, with or without a neighbour."""
    adjacencies: tuple[Adjacency, ...]
    prefixes: frozenset[str]
    """The stub networks that it advertises."""
    forwarded_octets: Mapping[str, int]
    """By destination prefix, transit included."""
    sampled: SampleTime
    capabilities: frozenset[str]


class Platform(Protocol):
    """Whatever a method cannot make sense of is a `RouterError`."""

    def read_state(self, session: Session, prefixes: Collection[str]) -> RouterState:
        """The router's state, with the counters of these destination prefixes."""

    def read_router_lsa(self, session: Session, instance: str, router_id: str) -> Hashable:
        """The links and metrics that this router holds for any router, in a comparable form."""

    def read_costs(self, session: Session, instance: str) -> Costs:
        """The running configuration of every OSPF interface."""

    def cost_edit(self, datastore: str, instance: str, costs: Costs) -> Element:
        """The <edit-config> that sets these costs and touches nothing else."""
