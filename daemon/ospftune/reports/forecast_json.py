"""The document of `whatif --json`. Fields that a plan has too mean the same."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from ospftune_adapters.files import change_to_json, move_to_json
from ospftune_optimizer import Network
from ospftune_optimizer.model.scenario import (
    DrainResult,
    Forecast,
    LateDemand,
    LostDemand,
    StayingDemand,
)

from .step_commands import TypedStep, typed_steps

FORMAT = 1


def forecast_to_json(forecast: Forecast, network: Network) -> dict[str, Any]:
    """A forecast as a document for `json.dump`."""
    return {
        "format": FORMAT,
        "congestion": {"before": forecast.congestion_before, "after": forecast.congestion_after},
        "moved_demands": len(forecast.moves),
        "moved_mbps": forecast.moved_mbps,
        "lost_mbps": forecast.lost_mbps,
        "advice": list(forecast.advice),
        "traffic_source": network.traffic_source,
        "scale": forecast.scenario.scale,
        "failed_links": sorted(forecast.failed_links),
        "changes": [change_to_json(change) for change in forecast.changes],
        "steps": [_step(each) for each in typed_steps(network, forecast.steps)],
        "steps_back": [_step(each) for each in typed_steps(network, forecast.steps_back)],
        "drains": [_drain(each) for each in forecast.drains],
        "lost": [_demand(each) for each in forecast.lost],
        "cut_off": list(forecast.cut_off),
        "cut_off_when_switched_off": list(forecast.cut_off_when_switched_off),
        "broken_delay_limits": [_late(each) for each in forecast.late],
        "moves": [move_to_json(move) for move in forecast.moves],
        "metrics": dict(forecast.metrics),
        "utilisation": {
            "before": dict(forecast.utilisation_before),
            "after": dict(forecast.utilisation_after),
        },
    }


def _step(typed: TypedStep) -> dict[str, Any]:
    step = typed.step
    return {
        "router": step.router,
        "metrics": dict(step.metrics),
        "congestion": step.congestion,
        "hottest_link": step.hottest_link,
        "excess": asdict(step.excess) if step.excess else None,
        "avoids_loop": asdict(step.avoids) if step.avoids else None,
        "syntax": typed.syntax,
        "commands": typed.commands.splitlines(),
    }


def _drain(drain: DrainResult) -> dict[str, Any]:
    return {
        "kind": drain.part.kind,
        "name": drain.part.name,
        "empty": drain.is_empty,
        "staying_mbps": drain.staying_mbps,
        "background_mbps": drain.background_mbps,
        "own_mbps": drain.own_mbps,
        "staying": [_demand(d) | {"has_other_path": d.has_other_path} for d in drain.staying],
    }


def _late(demand: LateDemand) -> dict[str, Any]:
    return _demand(demand) | {
        "max_delay_ms": demand.max_delay_ms,
        "delay_ms": {"before": demand.old_delay_ms, "after": demand.new_delay_ms},
        "new": demand.is_new,
    }


def _demand(demand: LostDemand | LateDemand | StayingDemand) -> dict[str, Any]:
    return {"from": demand.source, "to": demand.target, "mbps": demand.mbps}
