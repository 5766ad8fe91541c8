"""Reads and writes networks, traffic and plans. The daemon uses the names below, and no others."""

from .collector_csv import MatrixFile
from .detect import expect_routers, read_series
from .encodings import at, read_text
from .network_json import Mbps, Milliseconds, network_from_json
from .plan_json import plan_from_json, recorded_plan
from .schema_errors import parse_document
from .series import TrafficSeries
from .series_files import read_slots

__all__ = [
    "MatrixFile",
    "Mbps",
    "Milliseconds",
    "TrafficSeries",
    "at",
    "expect_routers",
    "network_from_json",
    "parse_document",
    "plan_from_json",
    "read_series",
    "read_slots",
    "read_text",
    "recorded_plan",
]
