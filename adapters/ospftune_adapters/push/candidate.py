"""Reads a cost back from the candidate, at the path that the running configuration gave."""

from __future__ import annotations

from ..costs import CostLeaf, Node
from ..netconf import operations
from ..netconf.xml import Element, add, find_all, number_at, text_at


def candidate_query(leaf: CostLeaf) -> Element:
    """The <get-config> for this leaf, in every entry of the lists on its path.

    It selects the keys and matches none, as routers differ in how they match an identity.
    """
    operation = operations.get_whole("candidate")
    parent = add(operation, "filter")
    parent.set("type", "subtree")
    for node in leaf.path:
        parent = add(parent, node.name, namespace=node.namespace)
        for key in node.keys:
            add(parent, key.name)
    return operation


def cost_in(data: Element, leaf: CostLeaf) -> int | None:
    """The cost that the reply has at the leaf's place, if any."""
    *above, last = leaf.path
    level = [data]
    for node in above:
        children = (child for parent in level for child in find_all(parent, node.name))
        level = [child for child in children if _has_keys(child, node)]
    return number_at(level[0], last.name, bits=16) if level else None


def _has_keys(entry: Element, node: Node) -> bool:
    """An identity's prefix may differ from reply to reply."""
    for key in node.keys:
        text = text_at(entry, key.name) or ""
        is_same_identity = key.namespaces and text.split(":")[-1] == key.text.split(":")[-1]
        if text != key.text and not is_same_identity:
            return False
    return True
