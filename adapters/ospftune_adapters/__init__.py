"""The outside world. The file formats below are the public API; the rest serves the daemon."""

from .network_file import network_to_json, read_network
from .plan_file import plan_to_json

__all__ = ["network_to_json", "plan_to_json", "read_network"]
