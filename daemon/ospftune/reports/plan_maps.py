"""The maps of a review page: the loads before and after a plan, and the paths of what it moves."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from ospftune_optimizer import Move, Network, Plan
from ospftune_optimizer.safety.overloads import utilisation_in

from .failure_phrases import if_it_fails
from .map_drawing import HALF_PAGE, Drawing, Marks, draw_map, hottest_figures
from .map_layout import place_routers
from .phrases import counted

WIDE, CARD = (1000, 620), (400, 290)
"""Sizes in pixels. Text on a map that is wider still would be too small on paper."""

UNZOOMED_ROUTERS = 30
"""The maps of a larger network zoom in on the changed and hottest links."""
SIDE_BY_SIDE_ROUTERS = 70
"""With more in view, each map gets the page's whole width."""
LABELLED_HOTTEST = 3
MOVES_DRAWN = 6
MOST_ROUTERS_WITH_ARROWS = 70
UNZOOMED_PATH_ROUTERS = 10
"""If a demand's paths have more, its map zooms in on where they differ."""


@dataclass(frozen=True)
class Figure:
    """A map, and the text that goes above it."""

    caption: str
    drawing: Drawing

    @property
    def is_wide(self) -> bool:
        return self.drawing.size[0] == WIDE[0]


class PlanMaps:
    """Draws one plan's maps, all with the routers in the same places."""

    def __init__(self, plan: Plan, network: Network) -> None:
        self._plan, self._network = plan, network
        self._layout = place_routers(network)
        self._new_metrics = {c.link.id: f"{c.link.metric} → {c.metric}" for c in plan.changes}

    def loads(self) -> list[Figure]:
        """Before and after. A plan for failures starts with the failure that it relieves."""
        plan = self._plan
        if not plan.changes:
            return self._compared({"Today": plan.utilisation_before})
        figures, intact = [], ""
        if plan.failure_relief and (failure := plan.failure_relief.before).name:
            before, after = utilisation_in(self._network, plan.metrics, failure)
            case, intact = if_it_fails(failure), ", with nothing down"
            figures = self._compared({f"Before, {case}": before, f"After, {case}": after})
        return figures + self._compared(
            {f"Before{intact}": plan.utilisation_before, f"After{intact}": plan.utilisation_after}
        )

    def whole_network(self) -> Figure:
        """For a page whose other maps leave routers out."""
        used = self._plan.utilisation_after
        marks = self._marks(used, hottest_figures(used, LABELLED_HOTTEST))
        drawing = draw_map(self._network, used, marks, layout=self._layout, size=WIDE)
        return Figure(_caption("After", used), drawing)

    def largest_moves(self) -> list[Figure]:
        """A small map for each of the largest moved demands."""
        return [self._move(move) for move in self._plan.moves[:MOVES_DRAWN]]

    def all_moves(self) -> Figure | None:
        """Where moved demands leave their paths, unless each has a map of its own.

        None too if so many routers are involved that the arrows would hide one another.
        """
        moves = self._plan.moves
        if len(moves) <= MOVES_DRAWN:
            return None
        left = self._plan.relieved_links
        joined = {link for move in moves for link in set(move.new.links) - set(move.old.links)}
        if len(self._ends([*left, *joined])) > MOST_ROUTERS_WITH_ARROWS:
            return None
        marks = Marks(old_paths=left, new_paths=joined)
        drawing = self._paths(marks, WIDE, focus=())
        demands = counted(len(moves), "demand")
        return Figure(f"All {demands}, where their old and new paths differ", drawing)

    def _compared(self, states: Mapping[str, Mapping[str, float]]) -> list[Figure]:
        """Maps with the same view, on which the same links have figures."""
        hottest = [k for used in states.values() for k in hottest_figures(used, LABELLED_HOTTEST)]
        down = [k.id for used in states.values() for k in self._network.links if k.id not in used]
        focus: Collection[str] = ()
        if len(self._network.routers) > UNZOOMED_ROUTERS and self._plan.changes:
            focus = self._with_neighbours(self._ends([*hottest, *down, *self._new_metrics]))
        in_view = self._layout.count_in_view(HALF_PAGE, focus)
        size = HALF_PAGE if in_view <= SIDE_BY_SIDE_ROUTERS and len(states) > 1 else WIDE
        figures = []
        for title, used in states.items():
            marks = self._marks(used, {link: f"{used[link]:.1%}" for link in hottest})
            drawing = draw_map(
                self._network, used, marks, layout=self._layout, size=size, focus=focus
            )
            figures.append(Figure(_caption(title, used), drawing))
        return figures

    def _marks(self, used: Mapping[str, float], figures: Mapping[str, str]) -> Marks:
        labels = dict(figures)
        for link, metrics in self._new_metrics.items():
            labels[link] = f"{metrics} · {figures[link]}" if link in figures else metrics
        down = {link.id for link in self._network.links if link.id not in used}
        return Marks(
            changed=self._new_metrics,
            down=down,
            failed_routers=self._failed_routers(down),
            drained=self._network.drained_links,
            in_doubt={k for doubt in self._plan.doubts for k in (*doubt.locked, *doubt.closed)},
            labels=labels,
        )

    def _failed_routers(self, down: Collection[str]) -> set[str]:
        """The router whose failure the plan relieves, if it is one, and these links are its own."""
        if not (down and self._plan.failure_relief):
            return set()
        name = self._plan.failure_relief.before.name
        own = {link.id for link in self._network.links if name in (link.source, link.target)}
        return {name} if own == set(down) else set()

    def _move(self, move: Move) -> Figure:
        old, new = set(move.old.links), set(move.new.links)
        focus: Collection[str] = ()
        if len(self._ends(old | new)) > UNZOOMED_PATH_ROUTERS:
            focus = self._ends(old ^ new)
        forks = self._ends(old - new) & self._ends(new - old)
        exits = self._ends(way.id for way in self._network.exit_links if way.id in old | new)
        named = {move.source, move.target, *forks, *exits}
        marks = Marks(old_paths=old, new_paths=new, named_routers=named)
        caption = f"{move.source} to {move.target}: {move.mbps:,.1f}\N{NO-BREAK SPACE}Mbit/s"
        return Figure(caption, self._paths(marks, CARD, focus))

    def _paths(self, marks: Marks, size: tuple[int, int], focus: Collection[str]) -> Drawing:
        """Only the routers on the paths are drawn, and the links between them."""
        routers = self._ends([*marks.old_paths, *marks.new_paths])
        links = tuple(k for k in self._network.links if k.source in routers and k.target in routers)
        part, used = Network(tuple(sorted(routers)), links), self._plan.utilisation_before
        return draw_map(part, used, marks, layout=self._layout, size=size, focus=focus or routers)

    def _ends(self, link_ids: Iterable[str]) -> set[str]:
        """The routers of these links and exits."""
        chosen, network = set(link_ids), self._network
        ends = {end for k in network.links if k.id in chosen for end in (k.source, k.target)}
        return ends | {way.source for way in network.exit_links if way.id in chosen}

    def _with_neighbours(self, routers: set[str]) -> set[str]:
        pairs = ({link.source, link.target} for link in self._network.links)
        return routers.union(*(pair for pair in pairs if pair & routers))


def _caption(title: str, used: Mapping[str, float]) -> str:
    ((link, figure),) = hottest_figures(used, 1).items()
    return f"{title}: {figure} on {link}"
