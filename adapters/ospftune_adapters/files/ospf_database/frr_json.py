"""The LSAs in the output of FRR's `show ip ospf database ... json`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any

from ospftune_optimizer import InputError

from ...platforms.advertisements import ASBR_SUMMARY_LSA, SUMMARY_LSA
from ...platforms.lsa_age import age_in_seconds
from .cisco_style import link_kind_of, ls_type_of
from .pasted import Paste, PastedLink, PastedLsa, Process, TeLink, area_id, mbps_of

_AREA = re.compile(r"([0-9]{1,3}(?:\.[0-9]{1,3}){3})(?: \[\w+\])?")
"""As in "0.0.0.1 [NSSA]"."""

Entry = dict[str, Any]


def read_document(paste: Paste, text: str, line: int) -> None:
    """Adds the LSAs of a JSON document that begins on this line. Other documents have none."""
    try:
        paste.lsas += _lsas_in(paste, json.loads(text), line, Process(), ())
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError, OverflowError):
        raise InputError(
            f"line {line}: the JSON that begins here is cut off, or is not as FRR writes it; "
            "paste the whole output, with or without `json`"
        ) from None


def _lsas_in(
    paste: Paste, node: object, line: int, process: Process, keys: tuple[str, ...]
) -> Iterator[PastedLsa]:
    """Releases nest their lists differently, so this goes by the keys on the way to an LSA."""
    if isinstance(node, list):
        for each in node:
            yield from _lsas_in(paste, each, line, process, keys)
    elif isinstance(node, dict) and "lsaType" in node:
        yield _lsa(node, line, process, keys)
    elif isinstance(node, dict):
        if "advertisedRouter" in node:
            paste.has_table, paste.platform = True, "FRR"
        if "routerId" in node:
            vrf = str(node.get("vrfName", "default"))
            process = Process(str(node.get("ospfInstance", "")), "" if vrf == "default" else vrf)
            paste.shown_by.setdefault(process, set()).add(str(node["routerId"]))
            paste.platform = "FRR"
        for key, child in node.items():
            yield from _lsas_in(paste, child, line, process, (*keys, key))


def _lsa(entry: Entry, line: int, process: Process, keys: tuple[str, ...]) -> PastedLsa:
    ls_type = ls_type_of(entry["lsaType"])
    if ls_type == SUMMARY_LSA and any(key.lower().startswith("asbr") for key in keys):
        ls_type = ASBR_SUMMARY_LSA
    # FRR has spelt this key in both ways.
    attached = entry.get("attchedRouters") or entry.get("attachedRouters") or ()
    te_link = entry.get("opaqueValues", {}).get("teLink")
    return PastedLsa(
        line,
        process,
        next((area_id(found[1]) for key in keys if (found := _AREA.fullmatch(key))), None),
        ls_type,
        str(entry["linkStateId"]),
        str(entry["advertisingRouter"]),
        sequence=int(entry["lsaSeqNumber"], 16),
        checksum=int(entry["checksum"], 16),
        age_s=age_in_seconds(str(entry["lsaAge"])),
        length=int(entry["length"]),
        bits=int(entry.get("flags", 0)),
        link_count=_number(entry, "numOfLinks"),
        links=[_link(each) for each in entry.get("routerLinks", {}).values()],
        attached=[str(router) for router in attached],
        mask=f"/{entry['networkMask']}" if "networkMask" in entry else None,
        metric=_number(entry, "metric" if "metric" in entry else "tos0Metric"),
        is_type_2=entry["metricType"].startswith("E2") if "metricType" in entry else None,
        forwarding_address=_text(entry, "forwardAddress", "nssaForwardAddress"),
        te_links=[_te_link(te_link)] if te_link else [],
    )


def _link(entry: Entry) -> PastedLink:
    return PastedLink(
        link_kind_of(entry["linkType"]),
        _text(entry, "neighborRouterId", "designatedRouterAddress", "networkAddress"),
        _text(entry, "routerInterfaceAddress", "networkMask"),
        _number(entry, "tos0Metric"),
    )


def _te_link(entry: Entry) -> TeLink:
    microseconds = _number(entry, "oneWayDelay")
    return TeLink(
        _text(entry, "linkID") or "",
        {str(address) for each in entry.get("localIPAddresses", ()) for address in each.values()},
        mbps_of(float(entry.get("maxLinkBandwidth", 0))),
        None if microseconds is None else microseconds / 1000,
    )


def _number(entry: Entry, key: str) -> int | None:
    return int(str(entry[key])) if key in entry else None


def _text(entry: Entry, *keys: str) -> str | None:
    return next((str(entry[key]) for key in keys if key in entry), None)
