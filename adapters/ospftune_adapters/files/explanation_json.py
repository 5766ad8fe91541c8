"""The JSON of `ospftune explain`."""

from __future__ import annotations

import math
from itertools import islice
from typing import Any

from ospftune_optimizer.model.explanation import Explanation, Remedy

from .plan_json import FORMAT, change_to_json, move_to_json, route_to_json


def explanation_to_json(explanation: Explanation, hottest: int) -> dict[str, Any]:
    """An explanation as a document for `json.dump`, with so many of the hottest links."""
    link = explanation.link
    return {
        "format": FORMAT,
        "link": link.id,
        "from": link.source,
        "to": link.target,
        "capacity_mbps": link.capacity_mbps if link.capacity_mbps < math.inf else None,
        "load_mbps": explanation.load_mbps,
        "background_mbps": link.background_mbps,
        "utilisation": explanation.link_utilisation,
        "matrix": explanation.matrix,
        "is_worst_case": explanation.has_open_ties,
        "congestion": explanation.congestion,
        "hottest_links": [
            {"link": link_id, "utilisation": used}
            for link_id, used in islice(explanation.utilisation.items(), hottest)
        ],
        "demands": [
            {
                "from": each.source,
                "to": each.target,
                "mbps": each.mbps,
                "demand_mbps": each.demand_mbps,
                "route": route_to_json(each.route),
            }
            for each in explanation.demands
        ],
        "changes": [_remedy_to_json(remedy) for remedy in explanation.remedies],
        "tried_all_links": explanation.tried_all_links,
    }


def _remedy_to_json(remedy: Remedy) -> dict[str, Any]:
    receiver = {"link": remedy.busiest_receiver, "utilisation": remedy.receiver_utilisation}
    return change_to_json(remedy.change) | {
        "utilisation": remedy.utilisation,
        "busiest_receiver": receiver if remedy.busiest_receiver else None,
        "congestion": remedy.congestion,
        "moved_demands": len(remedy.moves),
        "moved_mbps": remedy.moved_mbps,
        "new_splits": remedy.new_splits,
        "moves": [move_to_json(move) for move in remedy.moves],
    }
