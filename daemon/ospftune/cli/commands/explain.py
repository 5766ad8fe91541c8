"""ospftune explain."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path

from ospftune_adapters.files import explanation_to_json
from ospftune_optimizer import Network
from ospftune_optimizer.solve.explanation import explain

from ...reports.console import plain_console
from ...reports.explanation_text import PIPED_FILE, print_explanation
from .link_names import find_link
from .output import print_json


def print_explained_link(
    network: Network, link: str | None, top: int, as_json: bool, source: Sequence[str]
) -> None:
    """Explains a link, or the hottest. `source` has the arguments that name the network."""
    link_id = None if link is None else find_link(network, link, exits=True)
    explanation = explain(network, link_id)
    if as_json:
        print_json(explanation_to_json(explanation, top))
    else:
        print_explanation(plain_console(sys.stdout), explanation, network, top, source)


def file_argument(path: Path) -> str:
    """How to name a file in a command that is to be pasted. A pipe will be gone by then."""
    if str(path) in ("-", "/dev/stdin"):
        return "-"
    if path.is_relative_to("/dev/fd") or path.is_fifo():
        return PIPED_FILE
    return f"./{path}" if str(path).startswith("-") else str(path)
