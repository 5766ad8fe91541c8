"""The routers and links as the last poll has left them, with those that are down or unseen."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

from ospftune_adapters.polling import AtLink, Topology, known_links
from ospftune_adapters.push import Edit
from ospftune_optimizer import Doubt, Link, Network, Site

from ..config import Config
from ..config.schema import DAY_S
from ..measure.window import PolledView


@dataclass(frozen=True)
class PresentLinks:
    """What a map of the present shows. Its network has no traffic, and includes the links down."""

    network: Network
    utilisation: Mapping[str, float]
    """Between the last two polls. A link that nothing has measured is left out."""
    down: frozenset[str]
    drained: frozenset[str]
    in_doubt: frozenset[str]
    off_baseline: frozenset[str]
    silent: frozenset[str]
    """The routers that have not answered."""

    @classmethod
    def of(
        cls,
        view: PolledView,
        config: Config,
        doubts: Iterable[Doubt],
        baseline: Mapping[str, Edit],
    ) -> Self | None:
        """None until a poll has shown a link. `doubts` are those of the last snapshot."""
        if not (topology := view.topology):
            return None
        up = dict(topology.links)
        seen = {link.id: link for link in _seen_up(view, topology)}
        if topology.problems and (earlier := view.links or seen):  # Unseen is not down.
            up = known_links(topology, _network_of(earlier.values()))
        down = {link.id: link for link in seen.values() if link.id not in up}
        if not (up or down):
            return None
        ours = {(link, edit.new.metric) for link, edit in baseline.items()}
        in_service = [  # No cost of ours is a person's drain, however high it is.
            replace(k, drained=False) if k.drained is None and (k.id, k.metric) in ours else k
            for k in up.values()
        ]
        places = (problem.place for problem in view.problems + view.doubts)
        in_doubt = {place.link for place in places if isinstance(place, AtLink)}
        in_doubt |= {link for doubt in doubts for link in (*doubt.locked, *doubt.closed)}
        sites = [Site(each.name, each.longitude, each.latitude) for each in config.routers]
        return cls(
            network=_network_of(_in_pairs(up.values(), down.values()), sites),
            utilisation=view.shown_utilisation,
            down=frozenset(down),
            drained=_network_of(in_service).drained_links if up else frozenset(),
            in_doubt=frozenset(in_doubt & up.keys()),
            off_baseline=frozenset(baseline),
            silent=frozenset(topology.poll.errors),
        )

    def hottest(self, count: int) -> list[Link]:
        """Of the measured links, those with the highest utilisation."""
        measured = (link for link in self.network.links if link.id in self.utilisation)
        return sorted(measured, key=lambda link: -self.utilisation[link.id])[:count]

    def marks(self, link_id: str) -> list[str]:
        """What is special about a link, in a word or two each."""
        if link_id in self.down:
            return ["down"]
        holds = {
            "not measured": link_id not in self.utilisation,
            "drained": link_id in self.drained,
            "in doubt": link_id in self.in_doubt,
            "off baseline": link_id in self.off_baseline,
        }
        return [words for words, is_so in holds.items() if is_so]


def _seen_up(view: PolledView, topology: Topology) -> Iterable[Link]:
    """The links that earlier polls have shown, but for those that seem to be gone for good.

    That is so after a day, if the router answers and no longer has the interface in OSPF.
    """
    for flap in view.flaps:
        is_recent = view.poll_ended_s - flap.at_s < DAY_S
        for link in flap.links:
            state = topology.poll.states.get(link.source)
            is_configured = state is not None and link.interface in state.interfaces
            if is_recent or is_configured or link.source in topology.poll.errors:
                yield link
    yield from (view.links or {}).values()


def _in_pairs(*groups: Collection[Link]) -> list[Link]:
    """Each link beside its other direction, in an order that stays when some go down."""
    opposites: dict[str, str] = {}
    for group in filter(None, groups):
        opposites |= _network_of(group).opposites
    links = (link for group in groups for link in group)
    return sorted(links, key=lambda link: (min(link.id, opposites.get(link.id, link.id)), link.id))


def _network_of(links: Collection[Link], sites: Collection[Site] = ()) -> Network:
    routers = {end for link in links for end in (link.source, link.target)}
    routers |= {site.router for site in sites}
    return Network(tuple(sorted(routers)), tuple(links), sites=tuple(sites))
