"""The pages that the daemon serves: what it is doing, and its plans."""

from __future__ import annotations

import re

from ..config.remedies import describe
from ..measure.window import PolledView
from ..store import Store
from .failure_phrases import if_it_fails
from .plan_page import stored_review_page
from .templates import render

RECENT_PLANS = 20


def page_at(path: str, mode: str, view: PolledView, store: Store) -> str | None:
    """The HTML for a path on the daemon's port, or None if there is no such page."""
    if path == "/":
        return render(
            "status.html",
            mode=mode,
            view=view,
            problems=describe(view.problems),
            doubts=store.cycles.last_doubts(),
            cycle=store.cycles.last(),
            worst_failure=store.memory.load(store.now()).worst_failure,
            if_it_fails=if_it_fails,
            holds=store.controls.holds(),
            harms=store.harms.all(),
            plans=store.plans.latest(RECENT_PLANS),
        )
    found = re.fullmatch("/plans/([0-9]{1,15})", path)
    stored = store.plans.get(int(found[1])) if found else None
    return stored_review_page(store, stored) if stored else None
