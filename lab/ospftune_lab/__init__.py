"""Emulated and FRR routers for the demo and tests. They share no code with the product."""

from .backbone import example_backbone
from .frr import FrrPlane
from .lab import Lab
from .topology import LabError

__all__ = ["FrrPlane", "Lab", "LabError", "example_backbone"]
