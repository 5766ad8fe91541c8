"""The configuration file."""

from .loading import load_config
from .schema import Config

__all__ = ["Config", "load_config"]
