"""What the reports of `explain` and `whatif` have in common."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence

from rich.console import Console

from ospftune_optimizer import Link
from ospftune_optimizer.model.network import ExitLink

NO_DEMANDS = "The network has no demands. For its loads, add --demands FILE."
MOST_DECIMALS = 6


def rate(mbps: float, decimals: int = 0) -> str:
    """A figure in Mbit/s. A small one gets more decimals, so that it has two digits that count."""
    needed = min(1 - math.floor(math.log10(abs(mbps))), MOST_DECIMALS) if mbps else 0
    if needed <= decimals or round(mbps, needed) == round(mbps, decimals):
        return f"{mbps:,.{decimals}f}"
    return f"{mbps:.{needed}f}".rstrip("0")


def link_words(link: Link | ExitLink, remark: str = "") -> str:
    """A link's id, with the ends that the id does not give, as in "par:ae1.0 (to lon)"."""
    ends = ""
    if not _names_target(link):
        ends = f"to {link.target}" if _names_source(link) else f"{link.source} to {link.target}"
    additions = ", ".join(filter(None, (ends, remark)))
    return f"{link.id} ({additions})" if additions else link.id


def link_columns(links: Sequence[Link | ExitLink]) -> dict[str, list[str]]:
    """The columns that tell these links apart, by heading. Ends that all ids give are left out."""
    columns = {"Link": [link.id for link in links]}
    if not all(map(_names_source, links)):
        columns["From"] = [link.source for link in links]
    if not all(map(_names_target, links)):
        columns["Towards"] = [link.target for link in links]
    return columns


def _names_source(link: Link | ExitLink) -> bool:
    return link.id.startswith((f"{link.source}>", f"{link.source}:"))


def _names_target(link: Link | ExitLink) -> bool:
    return f"{link.id}#".startswith(f"{link.source}>{link.target}#")


def print_numbered(console: Console, number: int, *paragraphs: str) -> None:
    """Prints an item of a list. All its lines after the first are indented."""
    label = f"{number}. "
    indent = " " * len(label)
    for paragraph in paragraphs:
        folded = textwrap.fill(
            paragraph,
            console.width,
            initial_indent=label,
            subsequent_indent=indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        console.print(folded, soft_wrap=True)
        label = indent
