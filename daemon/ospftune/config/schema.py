"""The whole configuration, and the keys that steer the daemon.

A description also serves as the remedy in error messages.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, PrivateAttr, model_validator

from ospftune_optimizer import Limits
from ospftune_optimizer.model.limits import TOLERANCE

from .network import (
    DelayLimit,
    EgressEntry,
    LinkEntry,
    NetconfSection,
    OspfSection,
    PinnedDemand,
    RouterEntry,
    TrafficSection,
    UnmanagedEntry,
)
from .values import ClockTime, File, Name, Section, TimeZone

FORMAT = 1
DAY_S = 86_400
MAX_FLAPS = 100

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


def _known_format(version: int) -> int:
    if version != FORMAT:
        raise ValueError(f"this ospftune reads format {FORMAT}, not {version}")
    return version


class PollSection(Section):
    """How often the routers are read, and over how many polls traffic is averaged."""

    interval_s: float = Field(30, ge=0.1, le=DAY_S, description="seconds between polls")
    window: int = Field(
        10,
        ge=1,
        le=1000,
        description="the averaging window: over how many polls traffic is averaged",
    )


class TriggerSection(Section):
    """When the daemon looks for a plan."""

    interval_s: float = Field(60, ge=0.1, le=DAY_S, description="seconds between cycles")
    threshold: float = Field(
        0.7, ge=0, le=2, description="the congestion to act above, as a fraction: 0.7 is 70%"
    )
    failure_threshold: float = Field(
        1,
        gt=0,
        le=10,
        description="with plan.for_failures, a failure's congestion to act above: 1 is 100%",
    )
    sustained_polls: int = Field(
        5, ge=1, le=1000, description="how many polls in a row must be above the threshold"
    )
    min_gain: float = Field(
        0.05, ge=0, lt=1, description="the least fraction of the congestion that a plan must remove"
    )
    min_daily_gain: float = Field(
        0.03,
        ge=0,
        lt=1,
        description="or, by the remembered traffic, of the congestion in the coming busy hours",
    )
    ahead: bool = Field(
        False, description="true also plans while it is calm, for the coming busy hours"
    )
    hold_down_s: float = Field(
        3600, ge=0, description="seconds without a new plan after a push or a rejection"
    )
    max_model_error: float = Field(
        0.05,
        gt=0,
        description="the gap between two figures for a link's utilisation that counts as noise",
    )
    max_plans_per_day: int = Field(
        8, ge=0, description="how many pushes the daemon may begin in 24 hours"
    )
    max_moves_per_day: int = Field(
        2, ge=1, description="how often one demand may be moved in 24 hours"
    )
    max_cycle_s: float = Field(
        3600, gt=0, description="a cycle counts as stuck after plan.time_limit_s plus these seconds"
    )
    flap_changes: int = Field(
        3,
        ge=1,
        le=MAX_FLAPS,
        description="how often a link must go or come within flap_window_s to count as flapping",
    )
    flap_window_s: float = Field(
        1800, ge=0, description="the seconds within which a link's changes are counted"
    )


class PlanSection(Section):
    """The limits of a plan, and how it is searched for."""

    kfree: float = Field(
        0.05,
        ge=0,
        le=1,
        description="the fraction of demands that may move, but at least one: 0.05 is 5%",
    )
    max_changes: int = Field(5, ge=0, description="how many metrics one plan may change")
    min_metric: int = Field(1, ge=1, le=65534, description="the lowest new metric")
    max_metric: int = Field(65534, ge=1, le=65534, description="the highest new metric")
    max_moved_traffic: float = Field(
        1, ge=0, le=1, description="the fraction of all traffic that may move"
    )
    target: float = Field(
        0,
        ge=0,
        le=2,
        description="congestion that is low enough; a plan reaches it with the fewest changes",
    )
    allow_ecmp: bool = Field(False, description="true lets moved demands split over tied paths")
    symmetric: bool = Field(
        False, description="true gives both directions of a changed link one metric"
    )
    joint_steps: bool = Field(
        False, description="true lets several routers commit at once, as mirrored planes need"
    )
    protect_failures: bool = Field(
        False, description="true refuses plans that make the worst link or group failure worse"
    )
    for_failures: bool = Field(
        False, description="true lowers the worst failure's congestion first, and acts on it"
    )
    router_failures: bool = Field(
        False, description="true counts the loss of each router as a failure too"
    )
    max_congestion: float | None = Field(
        None,
        gt=0,
        le=2,
        description="with for_failures, how high normal congestion may go: 0.7 is 70%; "
        "by default, no higher than it is",
    )
    time_limit_s: float = Field(
        30, gt=0, le=DAY_S, description="seconds to look for a plan, by whichever method"
    )
    method: Literal["auto", "search", "iterative", "dp"] = Field(
        "auto", description="auto, search, iterative (the paper's pre-routed iteration) or dp"
    )
    solver: Name | None = Field(
        None,
        description="the MILP solver for auto and iterative, such as cbc; by default, highs",
    )

    @model_validator(mode="after")
    def _range_is_in_order(self) -> Self:
        if self.min_metric > self.max_metric:
            raise ValueError("min_metric is above max_metric; swap them")
        return self

    @model_validator(mode="after")
    def _method_uses_the_solver(self) -> Self:
        if self.solver and self.method not in ("auto", "iterative"):
            raise ValueError(
                f"the method {self.method} uses no solver; remove it, or choose auto or iterative"
            )
        return self

    @model_validator(mode="after")
    def _method_sees_failures(self) -> Self:
        if self.for_failures and self.method not in ("auto", "search"):
            raise ValueError(f"the method {self.method} sees no failures; choose auto or search")
        return self

    @model_validator(mode="after")
    def _cap_has_a_use(self) -> Self:
        if self.max_congestion is not None and not self.for_failures:
            raise ValueError("max_congestion needs for_failures; set that, or remove it")
        return self

    @property
    def limits(self) -> Limits:
        return Limits(**self.model_dump(exclude={"time_limit_s", "method", "solver"}))


class PushSection(Section):
    """How a plan is pushed, and how its effect is judged."""

    confirm_timeout_s: int = Field(
        120, ge=1, le=3600, description="seconds after which a router undoes an unconfirmed step"
    )
    settle_s: float = Field(10, ge=0, description="seconds for OSPF to converge after each step")
    allow_unconfirmed_commit: bool = Field(
        False, description="true also pushes to routers that have no confirmed commit"
    )
    save_config: bool = Field(
        True,
        description="on IOS XE and older SR OS, save the whole configuration after a push",
    )
    commit_timeout_s: float | None = Field(
        None,
        gt=0,
        description="seconds for a commit; by default, all that the confirm timer leaves: 55",
    )
    save_timeout_s: float = Field(
        120, gt=0, le=600, description="seconds for a router to save its configuration"
    )
    tolerance: float = Field(
        0.05,
        ge=0,
        description="how far a link's utilisation may lie from the predicted one by chance",
    )
    watch_s: float = Field(
        1800,
        ge=0,
        description="seconds after a push within which it is held against its prediction",
    )
    max_failures: int = Field(
        3, ge=1, description="how many rolled-back pushes in a row open the circuit breaker"
    )

    @model_validator(mode="after")
    def _leaves_time_to_confirm(self) -> Self:
        if self.confirm_timeout_s < 3 * self.settle_s:
            raise ValueError("raise confirm_timeout_s to at least three times settle_s")
        if (self.commit_timeout_s or 0) > self.longest_commit_s:
            raise ValueError(
                "two commits and settle_s must fit in confirm_timeout_s; raise that, or lower "
                f"commit_timeout_s to {self.longest_commit_s:g}"
            )
        return self

    @property
    def longest_commit_s(self) -> float:
        """A step's commit, the wait for OSPF and the confirmation all run on the router's timer."""
        return (self.confirm_timeout_s - self.settle_s) / 2


class ReviewSection(Section):
    """How long a plan may wait for a person."""

    expire_s: float = Field(
        4 * 3600,
        gt=0,
        le=366 * DAY_S,
        description="seconds after which a plan or a revert that still waits is dropped",
    )


class BaselineSection(Section):
    """Whether and when the daemon restores the operator's own costs by itself."""

    auto_return: bool = Field(
        False, description="true restores your own costs once the congestion has passed"
    )
    below: float = Field(
        0.6, ge=0, le=2, description="the congestion that your own costs must stay below for that"
    )
    calm_for_s: float = Field(
        DAY_S, ge=0, description="for how many seconds they must stay below it"
    )


class MaintenanceWindow(Section):
    """A weekly period in which pushes may begin, or must not."""

    days: list[Weekday] = Field(
        list(WEEKDAYS), min_length=1, description="the days on which it begins: mon to sun"
    )
    start: ClockTime = Field(alias="from", description="when it begins, as 02:30")
    end: ClockTime = Field(
        alias="to",
        description="when it ends, as 04:00; a time at or before from is on the next day",
    )
    time_zone: TimeZone = Field("UTC", description="an IANA name, such as Europe/Paris")
    push: bool = Field(
        True, description="true: pushes begin only within it; false: never within it"
    )

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)

    def __str__(self) -> str:
        days = "daily" if set(self.days) == set(WEEKDAYS) else f"on {', '.join(self.days)}"
        return f"{days} from {self.start:%H:%M} to {self.end:%H:%M}, {self.time_zone}"


class PrometheusSection(Section):
    """The daemon's HTTP port."""

    host: Name = Field("127.0.0.1", description="the address to serve /metrics and /healthz on")
    port: int = Field(9789, ge=0, le=65535, description="its TCP port; 0 takes any free one")
    pages: bool = Field(True, description="false keeps the status and the plans off that port")


class WebhookSection(Section):
    """Where the daemon posts what a person should know."""

    url: Name | None = Field(
        None, description="where to post plans to review, pushes and rollbacks"
    )
    url_file: File | None = Field(None, description="or a file with it, if it holds a secret")
    timeout_s: float = Field(10, gt=0, le=60, description="seconds to wait for its answer")
    style: Literal["json", "teams"] = Field(
        "json", description="json, or teams for the Adaptive Card that Microsoft Teams needs"
    )

    @model_validator(mode="after")
    def _has_one_url(self) -> Self:
        if self.url and self.url_file:
            raise ValueError("url_file is set too; keep one")
        return self


class StateSection(Section):
    """The database, and how much it keeps."""

    file: File = Field(Path("ospftune.db"), description="the SQLite database")
    keep_cycles: int = Field(1440, ge=1, le=10**9, description="how many cycles to keep")
    keep_days: float = Field(
        730, ge=1, description="for how many days to keep plans, their journals and the history"
    )
    traffic_mb: float = Field(
        200,
        ge=0,
        le=100_000,
        description="megabytes for remembered traffic, and again for snapshots; 0 remembers none",
    )


class Config(Section):
    """The configuration file."""

    format: Annotated[int, AfterValidator(_known_format)] = Field(
        FORMAT, description="the version of this file's format"
    )
    mode: Literal["dry-run", "review", "auto"] = Field(
        "dry-run", description="dry-run only shows plans; review pushes approved ones; auto all"
    )
    routers: list[RouterEntry] = Field(min_length=2, description="the routers to poll")
    unmanaged: list[UnmanagedEntry] = Field([], description="names and facts for other routers")
    netconf: NetconfSection = Field(description="how to log in")
    ospf: OspfSection
    links: list[LinkEntry] = Field([], description="locks and corrections for single links")
    delay_limits: list[DelayLimit] = Field([], description="limits on demands' delay")
    egress: list[EgressEntry] = Field([], description="where counted traffic leaves the network")
    traffic: TrafficSection
    pinned_demands: list[PinnedDemand] = Field([], description="demands that must never move")
    poll: PollSection
    trigger: TriggerSection
    plan: PlanSection
    push: PushSection
    review: ReviewSection
    baseline: BaselineSection
    maintenance_windows: list[MaintenanceWindow] = Field([], description="when pushes may begin")
    prometheus: PrometheusSection
    webhook: WebhookSection
    state: StateSection

    _path: Path | None = PrivateAttr(None)

    @property
    def path(self) -> Path | None:
        """The file that it was read from, if any."""
        return self._path

    def read_from(self, path: Path) -> Self:
        """The same configuration, which knows its file."""
        copy = self.model_copy()
        copy._path = path.absolute()
        return copy

    @property
    def may_push(self) -> bool:
        return self.mode != "dry-run"

    @property
    def limits(self) -> Limits:
        """Those of `plan`, with what `trigger` counts as hot, as overloaded and as a gain."""
        trigger = self.trigger
        threshold = max(trigger.threshold, TOLERANCE)  # Here, but not there, it may be 0.
        return replace(
            self.plan.limits,
            threshold=threshold,
            failure_threshold=trigger.failure_threshold,
            min_gain=trigger.min_gain,
        )

    def measures_like(self, other: Config) -> bool:
        """Whether polls made under the one configuration hold under the other too."""
        keys = "routers", "unmanaged", "ospf", "links", "egress", "traffic", "poll"
        return all(getattr(self, key) == getattr(other, key) for key in keys)

    @model_validator(mode="before")
    @classmethod
    def _sections_are_optional(cls, document: object) -> object:
        if not isinstance(document, dict):
            return document
        sections = (
            key
            for key, field in cls.model_fields.items()
            if field.is_required() and key not in ("routers", "netconf")
        )
        # A section whose keys are all commented out has no value at all.
        given = {key: value for key, value in document.items() if value is not None}
        return {key: {} for key in sections} | given

    @model_validator(mode="after")
    def _nothing_is_listed_twice(self) -> Self:
        _listed_once("routers", self.router_names())
        _listed_once("unmanaged", (router.router_id for router in self.unmanaged))
        _listed_once("egress", (egress.counter for egress in self.egress if egress.counter))
        _listed_once("links", ((link.router, link.interface) for link in self.links))
        _listed_once("delay_limits", ((limit.source, limit.target) for limit in self.delay_limits))
        return self

    def mentions(self) -> dict[str, str | None]:
        """The router that each entry on links, exits and demands names, by its key."""
        mentions: dict[str, str | None] = {}
        mentions |= {f"links[{n}].router": link.router for n, link in enumerate(self.links)}
        for n, egress in enumerate(self.egress):
            for k, router in enumerate(egress.routers):
                key = "router" if len(egress.routers) == 1 else f"routers[{k}]"
                mentions[f"egress[{n}].{key}"] = router
        for key in "delay_limits", "pinned_demands":
            for n, demand in enumerate(getattr(self, key)):
                mentions |= {f"{key}[{n}].from": demand.source, f"{key}[{n}].to": demand.target}
        return mentions

    @model_validator(mode="after")
    def _every_named_router_exists(self) -> Self:
        known = {None, *self.router_names()}
        for key, name in self.mentions().items():
            if name not in known:
                raise ValueError(
                    f"{key}: {name!r} is unknown; use a name from routers or unmanaged"
                )
        return self

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if self.baseline.auto_return and self.baseline.below >= self.trigger.threshold:
            raise ValueError(
                "baseline.below: it must be under trigger.threshold, or plans would come and go"
            )
        if (self.plan.max_congestion or 0) > self.trigger.threshold:
            raise ValueError(
                "plan.max_congestion: it must not be over trigger.threshold, or a plan for "
                "failures could make a link hot; lower the one or raise the other"
            )
        if self.trigger.sustained_polls > self.poll.window:
            raise ValueError(
                f"trigger.sustained_polls: {self.trigger.sustained_polls} polls do not fit in "
                f"poll.window, which is {self.poll.window}; lower the one or raise the other"
            )
        return self

    def router_names(self) -> list[str]:
        """Those of the managed routers, and of the unmanaged ones that are listed."""
        return [router.name for router in self.routers] + [each.known_as for each in self.unmanaged]


def _listed_once(key: str, entries: Iterable[Hashable]) -> None:
    for entry, count in Counter(entries).items():
        if count > 1:
            raise ValueError(f"{key}: {entry!r} is listed {count} times; keep one")
