"""What a scenario would do, as a page. It needs no network, script or other file."""

from __future__ import annotations

from collections.abc import Mapping

from ospftune_optimizer import Network
from ospftune_optimizer.model.network import DRAINED
from ospftune_optimizer.model.scenario import Forecast

from .forecast_phrases import answer, question, remarks, steps_sentences, steps_titles, warnings
from .forecast_tables import harm_tables, link_tables, move_tables
from .map_drawing import HALF_PAGE, WHOLE_PAGE, Drawing, Marks, draw_map, hottest_figures
from .step_commands import typed_steps
from .templates import render

SIDE_BY_SIDE_UP_TO = 60
"""Routers. Beyond that, each map needs the width of the page."""
CHANGES_LABELLED = 8


def forecast_page(forecast: Forecast, network: Network, top: int) -> str:
    """A forecast as HTML, with `top` rows in each table."""
    ways = zip(steps_titles(forecast), (forecast.steps, forecast.steps_back), strict=True)
    is_wide = len(network.routers) > SIDE_BY_SIDE_UP_TO
    return render(
        "forecast.html",
        forecast=forecast,
        network=network,
        question=question(forecast, network),
        answer=answer(forecast, network),
        warnings=list(warnings(forecast, network)),
        remarks=list(remarks(forecast, network)),
        is_wide=is_wide,
        maps=_maps(forecast, network, WHOLE_PAGE if is_wide else HALF_PAGE),
        link_tables=list(link_tables(forecast, network, top)),
        harm_tables=list(harm_tables(forecast, network, top)),
        move_tables=list(move_tables(forecast, network, top)),
        ways=[
            (title, list(steps_sentences(forecast, steps)), list(typed_steps(network, steps)))
            for title, steps in ways
            if steps
        ],
    )


def _maps(forecast: Forecast, network: Network, size: tuple[int, int]) -> Mapping[str, Drawing]:
    before, after = forecast.utilisation_before, forecast.utilisation_after
    in_doubt = network.closed_links
    changes = {change.link.id: change for change in forecast.changes}
    drained = {link_id for link_id, metric in forecast.metrics.items() if metric == DRAINED}
    drained |= network.drained_links - changes.keys()
    labels = hottest_figures({link_id: used for link_id, used in after.items() if used})
    for link_id in [each for each in changes if each not in drained][:CHANGES_LABELLED]:
        change = changes[link_id]
        labels[link_id] = f"{change.link.metric} → {change.metric}: {after[link_id]:.1%}"
    today = Marks(drained=network.drained_links, in_doubt=in_doubt, labels=hottest_figures(before))
    then = Marks(
        changed=changes,
        down=forecast.failed_links,
        drained=drained,
        in_doubt=in_doubt,
        failed_routers=[part.name for part in forecast.scenario.failures if part.kind == "router"],
        labels=labels,
    )
    return {
        "Before": draw_map(network, before, today, size=size),
        "After": draw_map(network, after, then, size=size),
    }
