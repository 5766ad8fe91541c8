"""What the daemon needs of a router, whatever its data models."""

from __future__ import annotations

from collections.abc import Collection, Mapping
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
    sampled_at_s: float
    """When the counters were read, on the monotonic clock."""
    capabilities: frozenset[str]


class Platform(Protocol):
    """Whatever a method cannot make sense of is a `RouterError`."""

    def read_state(self, session: Session, prefixes: Collection[str]) -> RouterState:
        """The router's state, with the counters of these destination prefixes."""

    def read_costs(self, session: Session, instance: str) -> Costs:
        """The running configuration of every OSPF interface."""

    def cost_edit(self, datastore: str, instance: str, costs: Costs) -> Element:
        """The <edit-config> that sets these costs and touches nothing else."""
