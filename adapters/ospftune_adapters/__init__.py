"""The outside world. The file formats below are the public API; the rest serves the daemon."""

from .files.capacities import Capacities, MissingCapacityError
from .files.capacities_table import read_capacities
from .files.detect import read_matrices, read_network
from .files.network_json import network_to_json
from .files.plan_json import design_to_json, plan_to_json

__all__ = [
    "Capacities",
    "MissingCapacityError",
    "design_to_json",
    "network_to_json",
    "plan_to_json",
    "read_capacities",
    "read_matrices",
    "read_network",
]
