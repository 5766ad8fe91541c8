"""The outside world. The file formats below are the public API; the rest serves the daemon."""

from .demand_file import read_matrices
from .network_file import network_to_json, read_network
from .plan_file import design_to_json, plan_to_json

__all__ = ["design_to_json", "network_to_json", "plan_to_json", "read_matrices", "read_network"]
