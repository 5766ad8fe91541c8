"""Tells an OSPF database from other files."""

from __future__ import annotations

_MARKS = (
    "OSPF Router with",
    "OSPFv3 Router with",
    "Router Link States",
    "Scoped Link State Database",
    "LS Seq Number",
    "ADV Router",
    "Adv Rtr",
    ", link count ",
    '"advertisingRouter"',
    '"advertisedRouter"',
    "<ospf-database",
    '"ospf-database',
)
"""Also of outputs that cannot be read, so that the message can name the command to use."""


def is_ospf_database(text: str) -> bool:
    """Whether the text shows an OSPF database anywhere. A session's log may begin with anything."""
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    return any(mark in text for mark in _MARKS)
