"""Costs of ours that several routers committed at once, and that go back at once.

The journals say which those are, so it does not matter whether `plan.joint_steps` is still on.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping

from ospftune_adapters.push import Edit
from ospftune_optimizer.safety.revert_plan import has_group

from ..measure.snapshot import Snapshot
from ..store import Store


def steps_back(
    store: Store, metrics: Mapping[str, int], snapshot: Snapshot
) -> list[dict[str, int]]:
    """The commits that undo our pushes on these links, and end at these metrics.

    Empty if none of them is a group: any safe order will do then.
    """
    commits = _commits_to_baseline(store, metrics)
    if not has_group(snapshot.network, commits):
        return []
    for link, metric in metrics.items():  # An automatic metric may have changed since.
        if last := [commit for commit in commits if link in commit][-1:]:
            last[0][link] = metric
    return commits


def units(store: Store, links: Collection[str], snapshot: Snapshot) -> dict[str, frozenset[str]]:
    """For each of these links, itself and those among them that a group ties it to."""
    unit_of = {link: frozenset([link]) for link in links}
    for commit in _commits_to_baseline(store, links):
        if has_group(snapshot.network, [commit]):
            unit = frozenset().union(*(unit_of[link] for link in commit))
            unit_of |= dict.fromkeys(unit, unit)
    return unit_of


def in_whole_groups(store: Store, edits: Mapping[str, Edit], snapshot: Snapshot) -> dict[str, Edit]:
    """These edits, without those that are tied to a cost of ours which has to stay for now."""
    baseline, now = store.journals.baseline(), snapshot.network.metrics
    staying = {k for k in baseline.keys() - edits.keys() if now.get(k) == baseline[k].new.metric}
    if not (edits and staying):
        return dict(edits)
    unit_of = units(store, {*edits, *staying}, snapshot)
    return {link: edit for link, edit in edits.items() if unit_of[link].isdisjoint(staying)}


def _commits_to_baseline(store: Store, links: Collection[str]) -> list[dict[str, int]]:
    """Our pushes backwards, on each of these links until it has the operator's metric."""
    journals, commits = store.journals, []
    left = {link: edit.old.metric for link, edit in journals.baseline().items() if link in links}
    for plan_id in journals.plans_that_changed(left):
        if not left:
            break
        for whole in journals.open(plan_id).metrics_to_undo():
            if commit := {link: metric for link, metric in whole.items() if link in left}:
                commits.append(commit)
                left = {link: metric for link, metric in left.items() if commit.get(link) != metric}
    return commits
