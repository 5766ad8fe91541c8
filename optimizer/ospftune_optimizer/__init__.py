"""Routing, reoptimisation and validation. The names below are the public API."""

from .lp.feasibility import Conflict, find_metrics, unconfirmed_destinations
from .methods.time_budget import Progress
from .model.design import Design, Statistics
from .model.doubt import Doubt
from .model.errors import UndecidedError
from .model.input_checks import InputError
from .model.limits import Limits
from .model.network import Demand, Destination, Exit, HopChoice, Link, Network, PathLimit, Site
from .model.plan import (
    Change,
    Failure,
    FailureCase,
    FailureRelief,
    Hindsight,
    Move,
    Plan,
    Route,
    Step,
    Transient,
)
from .routing.ecmp import utilisation
from .safety.validation import InvalidPlanError, revalidate, validate
from .solve.bounded_change import reoptimise
from .solve.from_scratch import design

__all__ = [
    "Change",
    "Conflict",
    "Demand",
    "Design",
    "Destination",
    "Doubt",
    "Exit",
    "Failure",
    "FailureCase",
    "FailureRelief",
    "Hindsight",
    "HopChoice",
    "InputError",
    "InvalidPlanError",
    "Limits",
    "Link",
    "Move",
    "Network",
    "PathLimit",
    "Plan",
    "Progress",
    "Route",
    "Site",
    "Statistics",
    "Step",
    "Transient",
    "UndecidedError",
    "design",
    "find_metrics",
    "reoptimise",
    "revalidate",
    "unconfirmed_destinations",
    "utilisation",
    "validate",
]
