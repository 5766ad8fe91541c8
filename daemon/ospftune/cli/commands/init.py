"""ospftune init: from one router's address to a first configuration."""

from __future__ import annotations

import os
import shlex
import sys
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ospftune_adapters.files import parse_document
from ospftune_adapters.platform import Scope
from ospftune_adapters.platforms import Platforms
from ospftune_optimizer import InputError

from ...config.credentials import endpoints_of
from ...config.first_draft import FoundRouter, draft
from ...config.network import NetconfSection, OspfSection, RouterEntry
from ...config.schema import PollSection
from ...config.values import Section
from ...errors import FailedError
from ...reports.console import plain_console, print_table
from ...reports.phrases import counted
from .explorer import Explorer, Trust
from .output import check_output
from .questions import is_agreed


class _Given(Section):
    """The options, checked as the keys that they become."""

    first: RouterEntry
    netconf: NetconfSection
    ospf: OspfSection
    poll: PollSection


@dataclass(frozen=True)
class Permissions:
    """What the operator has agreed to beforehand. Anything else is asked."""

    contact_others: bool | None
    fingerprints: Collection[str]
    all_new_keys: bool


def run_init(
    host: str, options: Mapping[str, Mapping[str, Any]], output: Path, permissions: Permissions
) -> None:
    """Finds the routers, and writes the file. `options` has sections of a configuration."""
    new_keys = output.with_suffix(".known_hosts")
    check_output(output)
    if new_keys == output:
        raise InputError(f"--output: {output} is the name for the host keys; end it in .yaml")
    if odd := [each for each in permissions.fingerprints if not each.startswith("SHA256:")]:
        raise InputError(f"--trust: a fingerprint begins with SHA256:, and {odd[0]!r:.60} does not")
    for path in output, new_keys:
        if os.path.lexists(path):
            raise InputError(f"{path} exists, and is left alone; name another file with --output")
    sections = {name: _stated(section) for name, section in options.items()}
    given = parse_document(_Given, sections | {"first": {"name": host}}, context=Path.cwd())
    known_hosts = _known_hosts(given.netconf, is_stated="known_hosts" in sections["netconf"])
    netconf = given.netconf.model_copy(update={"known_hosts": known_hosts})
    (endpoint,) = endpoints_of(netconf, [given.first])
    scope = Scope(given.ospf.area, given.ospf.instance, given.ospf.network_instance)
    trust = Trust(known_hosts, new_keys, permissions.fingerprints, permissions.all_new_keys)
    explorer = Explorer(endpoint, Platforms(scope), trust)
    try:
        routers = _find_routers(explorer, given.ospf.area, permissions.contact_others)
        sections["netconf"]["known_hosts"] = trust.file_for_configuration()
        with output.open("x", encoding="utf-8") as file:
            file.write(draft(routers, sections))
    except BaseException as error:
        trust.forget()
        if isinstance(error, OSError):
            raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
        raise
    _print_next_steps(output, routers)


def jump_host_section(text: str) -> dict[str, object]:
    """The keys for a jump host that is written as for `ssh -J`."""
    try:
        parts = urlsplit(f"//{text}")
        return _stated({"host": parts.hostname, "port": parts.port, "username": parts.username})
    except ValueError:
        raise InputError(f"--jump-host: write it as USER@HOST:PORT, not {text!r:.60}") from None


def _stated(section: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that have a value. A path is made absolute, as the file may lie elsewhere."""
    return {
        key: str(value.expanduser().absolute()) if isinstance(value, Path) else value
        for key, value in section.items()
        if value is not None and value is not False
    }


def _known_hosts(netconf: NetconfSection, is_stated: bool) -> Path:
    """The usual file need not exist."""
    return netconf.known_hosts if is_stated or netconf.known_hosts.exists() else Path(os.devnull)


def _find_routers(explorer: Explorer, area: str, contact_others: bool | None) -> list[FoundRouter]:
    first = explorer.visit_first()
    if not (others := explorer.unvisited):
        raise FailedError(f"{explorer.host} knows no other router in area {area}; check --area")
    if not first.database:
        print(f"{explorer.host} shows no database, so only its neighbours are known so far.")
    _print_routers(f"Routers of area {area}", explorer.routers)
    if contact_others is None:
        whom = "router, at its id" if len(others) == 1 else f"{len(others)} routers, at their ids"
        contact_others = is_agreed(f"\nLog in to the other {whom}?")
    if contact_others:
        while explorer.unvisited:
            explorer.visit_others()
        _print_routers("After contact", explorer.routers)
    return explorer.routers


def _print_routers(title: str, routers: list[FoundRouter]) -> None:
    rows = (
        [router.name, router.host, router.platform or router.failure or "not contacted"]
        for router in routers
    )
    print_table(plain_console(sys.stdout), title, ["Router", "Address", "Platform"], rows)


def _print_next_steps(output: Path, routers: list[FoundRouter]) -> None:
    print(f"\nWrote {output}, in dry-run mode.")
    if failed := sum(bool(router.failure) for router in routers):
        print(f"It says what has kept {counted(failed, 'router')} from answering.")
    if any(not (router.platform or router.failure) for router in routers):
        print("The others were not contacted. `check` shows each host key that is still unknown.")
    config = shlex.quote(str(output))
    print(
        f"Next:\n\n    ospftune check --config {config}\n    ospftune run --once --config {config}"
    )
