"""The JSON plan format."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

from ospftune_optimizer import (
    Change,
    Design,
    Failure,
    FailureCase,
    FailureRelief,
    Hindsight,
    Limits,
    Move,
    Network,
    Plan,
    Route,
    Step,
    Transient,
)
from ospftune_optimizer.model.plan import commits_of
from ospftune_optimizer.safety.validation import validate_later

from .network_json import doubt_from_json, doubt_to_json

FORMAT = 1


def plan_to_json(plan: Plan) -> dict[str, Any]:
    """A plan as a document for `json.dump`."""
    return _summary(plan) | {
        "moved_demands": len(plan.moves),
        "traffic_source": plan.traffic_source,
        "method": plan.method,
        "relieved": {
            "before": plan.relieved_before,
            "after": plan.relieved_after,
            "lower_bound": plan.relieved_bound if plan.set_aside else plan.lower_bound,
        },
        "set_aside": sorted(plan.set_aside),
        "threshold": plan.threshold,
        "needs_capacity_mbps": dict(plan.needs_capacity),
        "doubts": [doubt_to_json(doubt) for doubt in plan.doubts],
        "changes": [change_to_json(change) for change in plan.changes],
        "steps": [_step_to_json(step) for step in plan.steps],
        "moves": [move_to_json(move) for move in plan.moves],
        **_failures(plan),
        **({"hindsight": _hindsight_to_json(plan.hindsight)} if plan.hindsight else {}),
        **_end_state(plan),
    }


def design_to_json(design: Design) -> dict[str, Any]:
    """A design as a document for `json.dump`."""
    return _summary(design) | {
        "moved_demands": design.moved_demands,
        "infeasible_demands": [{"from": a, "to": b} for a, b in design.infeasible_demands],
        "statistics": asdict(design.statistics),
        **(_failures(design) if design.failure_relief else {}),
        **_end_state(design),
    }


def _summary(result: Plan | Design) -> dict[str, Any]:
    """The fields with which both kinds of document begin."""
    return {
        "format": FORMAT,
        "status": result.status,
        "congestion": {
            "before": result.congestion_before,
            "after": result.congestion_after,
            "lower_bound": result.lower_bound,
        },
        "advice": list(result.advice),
    }


def _step_to_json(step: Step) -> dict[str, Any]:
    entry = {"router": step.router, "metrics": dict(step.metrics), "congestion": step.congestion}
    if step.with_next:
        entry["with_next"] = True
    if step.transient:
        entry["transient"] = asdict(step.transient) | {"loops": list(step.transient.loops)}
    return entry


def _failures(result: Plan | Design) -> dict[str, Any]:
    cases = [
        {"kind": case.kind, "before": asdict(case.before), "after": asdict(case.after)}
        for case in result.failures
    ]
    if not (relief := result.failure_relief):
        return {"failures": cases}
    set_aside = [asdict(failure) for failure in relief.set_aside]
    return {"failures": cases, "failure_relief": asdict(relief) | {"set_aside": set_aside}}


def _hindsight_to_json(hindsight: Hindsight) -> dict[str, Any]:
    """A day has hundreds of figures, so they are rounded."""
    return {
        "ahead": hindsight.is_ahead,
        "ends_heat": hindsight.ends_heat,
        "busy_hours": {"before": hindsight.busy_before, "after": hindsight.busy_after},
        "times": [round(time_s) for time_s in hindsight.times],
        "before": [round(congestion, 4) for congestion in hindsight.before],
        "after": [round(congestion, 4) for congestion in hindsight.after],
    }


def _end_state(result: Plan | Design) -> dict[str, Any]:
    """The resulting metrics and utilisation, or nothing if no metrics were found."""
    if result.metrics is None or result.utilisation_after is None:
        return {}
    return {
        "metrics": dict(result.metrics),
        "utilisation": {
            "before": dict(result.utilisation_before),
            "after": dict(result.utilisation_after),
        },
    }


def change_to_json(change: Change) -> dict[str, Any]:
    return {
        "link": change.link.id,
        "router": change.link.source,
        "interface": change.link.interface,
        "old": change.link.metric,
        "new": change.metric,
    }


def move_to_json(move: Move) -> dict[str, Any]:
    return {
        "from": move.source,
        "to": move.target,
        "mbps": move.mbps,
        "max_delay_ms": move.max_delay_ms,
        "old": route_to_json(move.old),
        "new": route_to_json(move.new),
    }


def route_to_json(route: Route) -> dict[str, Any]:
    return {"links": list(route.links), "delay_ms": route.delay_ms}


def plan_from_json(document: dict[str, Any], network: Network, limits: Limits) -> Plan:
    """Reads a plan that we wrote, and validates it for this network. Raises `InvalidPlanError`.

    Its hindsight is dropped, as that was of other traffic and perhaps other links.
    """
    old_metrics = {change["link"]: change["old"] for change in document["changes"]}
    metrics_before = document["metrics"] | old_metrics
    routes = {(move["from"], move["to"]): move["new"]["links"] for move in document["moves"]}
    commits = commits_of(map(_step_from_json, document["steps"]))
    plan = validate_later(network, limits, metrics_before, commits, routes)
    return replace(plan, method=document.get("method", ""))


def recorded_plan(document: dict[str, Any], network: Network) -> Plan:
    """Reads a plan that we wrote for this very network, to show it. It is not validated."""
    links = {link.id: link for link in network.links}
    set_aside = frozenset(document.get("set_aside", ()))
    return Plan(
        metrics=document["metrics"],
        changes=tuple(Change(links[each["link"]], each["new"]) for each in document["changes"]),
        steps=tuple(map(_step_from_json, document["steps"])),
        moves=tuple(map(_move_from_json, document["moves"])),
        utilisation_before=document["utilisation"]["before"],
        utilisation_after=document["utilisation"]["after"],
        lower_bound=document["congestion"].get("lower_bound"),
        advice=tuple(document.get("advice", ())),
        failures=tuple(map(_failure_case_from_json, document.get("failures", ()))),
        traffic_source=document.get("traffic_source", ""),
        method=document.get("method", ""),
        doubts=tuple(map(doubt_from_json, document.get("doubts", ()))),
        set_aside=set_aside,
        relieved_bound=document["relieved"]["lower_bound"] if set_aside else None,
        threshold=document.get("threshold"),
        needs_capacity=document.get("needs_capacity_mbps", {}),
        failure_relief=_relief_from_json(document.get("failure_relief")),
        hindsight=_hindsight_from_json(document.get("hindsight")),
    )


def _step_from_json(entry: dict[str, Any]) -> Step:
    transient = None
    if between := entry.get("transient"):
        loops = tuple(between["loops"])
        transient = Transient(between["congestion"], between["hottest_link"], loops)
    with_next = entry.get("with_next", False)
    return Step(entry["router"], entry["metrics"], entry["congestion"], with_next, transient)


def _relief_from_json(entry: dict[str, Any] | None) -> FailureRelief | None:
    if entry is None:
        return None
    set_aside = tuple(Failure(**each) for each in entry["set_aside"])
    return FailureRelief(Failure(**entry["before"]), Failure(**entry["after"]), set_aside)


def _hindsight_from_json(entry: dict[str, Any] | None) -> Hindsight | None:
    if entry is None:
        return None
    times, before, after = (tuple(entry[key]) for key in ("times", "before", "after"))
    busy = entry["busy_hours"]
    flags = entry["ahead"], entry["ends_heat"]
    return Hindsight(times, before, after, busy["before"], busy["after"], *flags)


def _move_from_json(entry: dict[str, Any]) -> Move:
    old = _route_from_json(entry["old"])
    new = _route_from_json(entry["new"])
    return Move(entry["from"], entry["to"], entry["mbps"], entry["max_delay_ms"], old, new)


def _route_from_json(entry: dict[str, Any]) -> Route:
    return Route(tuple(entry["links"]), entry["delay_ms"])


def _failure_case_from_json(entry: dict[str, Any]) -> FailureCase:
    before, after = Failure(**entry["before"]), Failure(**entry["after"])
    return FailureCase(entry["kind"] == "group", before, after, entry["kind"] == "router")
