"""What the status page and the links' pages share: the present, its age, and its map."""

from __future__ import annotations

import hashlib
from base64 import b64encode
from dataclasses import dataclass
from urllib.parse import quote, urlencode

from ..config import Config
from ..measure.window import PolledView
from .map_drawing import Marks
from .map_layout import Layout, Point
from .present_links import PresentLinks
from .templates import render

QUICKEST_REFRESH_S, SLOWEST_REFRESH_S = 2, 10
MOST_STRETCH = 1.6


@dataclass(frozen=True)
class Live:
    """The daemon at one moment, as a page that refreshes itself shows it."""

    config: Config
    view: PolledView
    links: PresentLinks | None
    layout: Layout | None
    """None while the routers are being placed."""
    now: float
    """In seconds since 1970."""
    poll_age_s: float
    is_stale: bool
    """Whether polling has stalled."""

    def marks(self) -> Marks:
        """What every map of the present marks. Each link leads to its page."""
        links = self.links
        assert links is not None
        return Marks(
            down=links.down,
            drained=links.drained,
            in_doubt=links.in_doubt,
            silent_routers=links.silent,
            hrefs={link.id: link_href(link.id) for link in links.network.links},
        )

    def render(self, template: str, is_unfinished: bool = False, **values: object) -> str:
        """Fills in a template that extends live.html. An unfinished page soon asks again."""
        refresh_s = min(max(self.config.poll.interval_s, QUICKEST_REFRESH_S), SLOWEST_REFRESH_S)
        if is_unfinished or not self.layout:
            refresh_s = QUICKEST_REFRESH_S
        script = render("live.js")
        return render(
            template,
            live=self,
            refresh_s=round(refresh_s),
            script=script,
            script_hash=b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            link_href=link_href,
            **values,
        )


def link_href(link_id: str, **more: str) -> str:
    """A link's page. The id is in the query, as proxies rewrite `/` and `..` in paths."""
    return "link?" + urlencode({"id": link_id, **more}, quote_via=quote)


def filling(layout: Layout, size: Point) -> Layout:
    """The layout, stretched towards the shape of a screen. That leaves more room for labels."""
    width, height = (max(axis) - min(axis) for axis in zip(*layout.places.values(), strict=True))
    stretch = min(max(size[0] / size[1] * height / (width or 1), 1 / MOST_STRETCH), MOST_STRETCH)
    return Layout({router: (x * stretch, y) for router, (x, y) in layout.places.items()})


def speed(mbps: float) -> str:
    """A capacity in few letters, as in "155M" or "2.5G"."""
    return f"{mbps / 1000:,.4g}G" if mbps >= 1000 else f"{mbps:.4g}M"
