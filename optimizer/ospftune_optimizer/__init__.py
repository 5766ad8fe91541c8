"""Routing, reoptimisation and validation. The names below are the public API."""

from .feasibility import Conflict, find_metrics, unconfirmed_destinations
from .highs import UndecidedError
from .iterative import reoptimise
from .model import Demand, InputError, Link, Network
from .plan import Change, Limits, Move, Plan, Route, Step
from .routing import utilisation
from .validation import InvalidPlanError, revalidate, validate

__all__ = [
    "Change",
    "Conflict",
    "Demand",
    "InputError",
    "InvalidPlanError",
    "Limits",
    "Link",
    "Move",
    "Network",
    "Plan",
    "Route",
    "Step",
    "UndecidedError",
    "find_metrics",
    "reoptimise",
    "revalidate",
    "unconfirmed_destinations",
    "utilisation",
    "validate",
]
