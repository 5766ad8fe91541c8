"""A graph as its file has it, whichever the syntax."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

from ospftune_optimizer import InputError

MAX_MEGABYTES = 20
MAX_NODES = 10_000
MAX_EDGES = 50_000

Attributes = dict[str, str]
"""Texts by `attribute_name`. None of them is empty."""

_NO_VALUE = "", "None", "nan", "NaN", "NAN", "null"
"""What tools write for an attribute that only other nodes or edges have."""


@dataclass(frozen=True)
class Node:
    id: str
    attributes: Attributes
    line: int
    is_group: bool = False
    """It is a frame around other nodes."""


@dataclass(frozen=True)
class Edge:
    source: str
    target: str
    is_directed: bool
    attributes: Attributes
    line: int


@dataclass(frozen=True)
class Graph:
    attributes: Attributes
    nodes: list[Node]
    edges: list[Edge]

    def __post_init__(self) -> None:
        ids: set[str] = set()
        for node in self.nodes:
            if node.id in ids:
                raise InputError(f"line {node.line}: the node id {node.id!r:.40} is used twice")
            ids.add(node.id)
        for edge in self.edges:
            if unknown := {edge.source, edge.target} - ids:
                raise InputError(
                    f"line {edge.line}: an edge names the unknown node {min(unknown)!r:.40}"
                )


def check_size(text: str) -> None:
    """Raises `InputError` for a text that is too large to be parsed."""
    if len(text.encode()) > MAX_MEGABYTES * 10**6:
        raise InputError(f"is larger than the limit of {MAX_MEGABYTES} MB for a graph")


def check_count(kind: str, count: int) -> None:
    """Raises `InputError` for too many of the kind `node` or `edge`."""
    if count > (limit := MAX_NODES if kind == "node" else MAX_EDGES):
        raise InputError(f"has more {kind}s than the limit of {limit:,}")


def attribute_name(name: str) -> str:
    """In lower case and without marks, so that `Capacity (Mbit/s)` is `capacitymbits`.

    GML allows no marks in a key, so igraph writes `capacity_mbps` as `capacitymbps`.
    """
    return re.sub(r"[\W_]", "", name.lower())


def attributes_of(pairs: Iterable[tuple[str, str]]) -> Attributes:
    """Each value on one line. Of several with one name, the last counts."""
    tidy = ((attribute_name(name), " ".join(value.split())) for name, value in pairs)
    return {name: value for name, value in tidy if name and value not in _NO_VALUE}
