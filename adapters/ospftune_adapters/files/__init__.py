"""Reads and writes networks, traffic and plans. The daemon uses the names below, and no others."""

from .collector_csv import MatrixFile
from .detect import expect_routers, read_all_matrices, read_network_file, read_series
from .encodings import at, read_text
from .explanation_json import explanation_to_json
from .network_json import Mbps, Milliseconds, doubt_from_json, network_from_json, network_from_text
from .plan_json import change_to_json, move_to_json, plan_from_json, recorded_plan
from .schema_errors import parse_document
from .series import TrafficSeries
from .series_files import read_slots
from .units import MBPS, Numbers

__all__ = [
    "MBPS",
    "MatrixFile",
    "Mbps",
    "Milliseconds",
    "Numbers",
    "TrafficSeries",
    "at",
    "change_to_json",
    "doubt_from_json",
    "expect_routers",
    "explanation_to_json",
    "move_to_json",
    "network_from_json",
    "network_from_text",
    "parse_document",
    "plan_from_json",
    "read_all_matrices",
    "read_network_file",
    "read_series",
    "read_slots",
    "read_text",
    "recorded_plan",
]
