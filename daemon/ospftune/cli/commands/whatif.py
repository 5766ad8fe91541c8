"""ospftune whatif."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path

from ospftune_optimizer import InputError, InvalidPlanError, Network
from ospftune_optimizer.model.network import DRAINED
from ospftune_optimizer.model.scenario import Part, PartKind, Scenario
from ospftune_optimizer.solve.what_if import what_if

from ...errors import FailedError
from ...reports.console import plain_console
from ...reports.forecast_json import forecast_to_json
from ...reports.forecast_text import print_forecast
from .link_names import find_link
from .output import print_json, write_output


def print_what_if(
    network: Network, scenario: Scenario, top: int, as_json: bool, html: Path | None
) -> None:
    """Prints what a scenario would do, and may write its page."""
    try:
        forecast = what_if(network, scenario)
    except InvalidPlanError as error:
        raise FailedError(f"the order of steps failed validation: {error}") from None
    if html:
        from ...reports.forecast_page import forecast_page

        write_output(html, forecast_page(forecast, network, top))
    if as_json:
        print_json(forecast_to_json(forecast, network))
    else:
        print_forecast(plain_console(sys.stdout), forecast, network, top)


def metrics_to_set(network: Network, settings: Sequence[str], symmetric: bool) -> dict[str, int]:
    """The metrics of the `--set` options, by link id."""
    metrics: dict[str, int] = {}
    for setting in settings:
        name, _, number = setting.rpartition("=")
        if not name:
            # A shell takes an unquoted a>b=5 for a redirection, and passes only the a.
            raise InputError(
                f"--set {setting!r}: write LINK=METRIC, as in {network.links[0].id + '=50'!r}, "
                "and put it in quotes if it has a >"
            )
        if not re.fullmatch(r"\s*[0-9]{1,9}\s*", number) or not 1 <= int(number) <= DRAINED:
            raise InputError(
                f"--set {setting!r}: the metric must be a whole number from 1 to {DRAINED}"
            )
        link_id, metric = find_link(network, name), int(number)
        other = network.opposites.get(link_id, link_id) if symmetric else link_id
        for each in link_id, other:
            if metrics.setdefault(each, metric) != metric:
                raise InputError(
                    f"--set gives {each!r} both {metrics[each]} and {metric}; leave one out"
                )
    return metrics


def find_parts(network: Network, option: str, texts: Sequence[str]) -> tuple[Part, ...]:
    """The links, routers and shared-risk groups that an option names, each once."""
    parts: dict[tuple[PartKind, frozenset[str]], Part] = {}
    for text in texts:
        part = _find_part(network, option, text)
        # Both directions of a link are one part.
        ids = part.link_ids(network) if part.kind == "link" else frozenset([part.name])
        parts.setdefault((part.kind, ids), part)
    return tuple(parts.values())


def _find_part(network: Network, option: str, text: str) -> Part:
    """A name that several kinds have needs its kind in front, as in `router:par`."""
    groups = sorted({group for link in network.links for group in link.risk_groups})
    others = [Part("router", router) for router in network.routers]
    others += [Part("group", group) for group in groups]
    link_ids = [*network.metrics, *(way.id for way in network.exit_links)]
    known = [Part("link", link_id) for link_id in link_ids] + others
    found = (
        [part for part in known if part.name == text]
        or [part for part in known if f"{part.kind}:{part.name}" == text]
        or [part for part in others if part.name.casefold() == text.casefold()]
    )
    if len(found) > 1:
        choices = " or ".join(repr(f"{part.kind}:{part.name}") for part in found)
        raise InputError(f"{option}: {text!r} could be {choices}; write one of those")
    if found:
        return found[0]
    try:
        return Part("link", find_link(network, text.removeprefix("link:"), exits=True))
    except InputError as error:
        kinds = {part.name: part.kind for part in others}
        hint = "No router or risk group has that name."
        if near := get_close_matches(text, kinds, n=1):
            hint = f"Or do you mean the {kinds[near[0]]} {near[0]!r}?"
        stop = "" if str(error).endswith("?") else "."
        raise InputError(f"{option}: {error}{stop} {hint}") from None
