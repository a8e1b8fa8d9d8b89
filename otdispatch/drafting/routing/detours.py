"""The tracks beside a leg on which its train could stand, each with the way there and back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

from otdispatch.drafting.routing.costs import Costs
from otdispatch.drafting.routing.network import ArcNetwork, ArcPoint, edge_of, opposite, way_back
from otdispatch.drafting.routing.runs import RunLeg
from otdispatch.drafting.routing.side_tracks import Bypass, SideTracks
from otdispatch.drafting.routing.signals import Berth, Signals
from otdispatch.drafting.routing.stations import Stations
from otdispatch.drafting.routing.track_path import TrackPath
from otdispatch.formats.track.graph import Usage
from otdispatch.model import Formation

_SHORTEST_LOOP = 200.0  # m, for a loop with neither a signal nor a platform
_LONGEST_EXTRA = 300.0  # m that a loop may add to the way


@dataclass(frozen=True, slots=True)
class LegDetour:
    """A leg's path with one bypass in it. `start`, `stop` and `end` are the bypass's distances on that path.

    `area` has the distances on the leg at which it branches off and rejoins. Where a border cuts through a station,
    a detour `enters` or `leaves` on a track of its own.
    """

    path: TrackPath
    bypass: Bypass
    berth: Berth
    start: float
    stop: float
    end: float
    area: tuple[float, float]
    enters: bool = False
    leaves: bool = False


class LegDetours:
    """Finds the detours from one leg."""

    def __init__(
        self, leg: RunLeg, formation: Formation, network: ArcNetwork, stations: Stations, costs: Costs, signals: Signals
    ) -> None:
        self._leg, self._length = leg, formation.length
        self._network, self._stations, self._costs, self._signals = network, stations, costs, signals
        self._beside = SideTracks(network, costs.of(formation), leg.path)

    def ending_at(self, stop: ArcPoint, *, reverses: bool) -> LegDetour | None:
        bypass = self._beside.bypass(stop, leaves=False)
        return self._detour(bypass, reverses=reverses) if bypass else None

    def beginning_at(self, stop: ArcPoint) -> LegDetour | None:
        bypass = self._beside.bypass(stop, arrives=False)
        return self._detour(bypass) if bypass else None

    def loops(self) -> list[LegDetour]:
        """The loops that a train can run through: those with a real signal first, and then the cheapest."""
        loops = filter(None, map(self._loop, self._standing_places()))
        return sorted(loops, key=lambda loop: (not self._signals.is_real(loop.berth.front), loop.bypass.cost))

    def _loop(self, stop: ArcPoint) -> LegDetour | None:
        starts = self._leg.path.starts
        for enters, leaves in product((False, True), repeat=2):
            bypass = self._beside.bypass(stop, arrives=not enters, leaves=not leaves)
            if bypass is None or (enters and not self._is_at_border(opposite(bypass.arcs[0]), 0)):
                continue
            if not leaves or self._is_at_border(bypass.arcs[-1], -1):
                replaced = starts[bypass.rejoin or -1] - starts[bypass.first or 0]
                extra = self._network.length_of(edge_of(arc) for arc in bypass.arcs) - replaced
                is_loop = replaced > 0 and abs(extra) < _LONGEST_EXTRA and self._keeps_side(bypass)
                return replace(self._detour(bypass), enters=enters, leaves=leaves) if is_loop else None
        return None

    def _detour(self, bypass: Bypass, *, reverses: bool = False) -> LegDetour:
        main, visits, first, rejoin = self._leg.path, self._leg.visits, bypass.first or 0, bypass.rejoin
        path = TrackPath(self._network, (*main.arcs[:first], *bypass.arcs, *(main.arcs[rejoin:] if rejoin else ())))
        start, end = path.starts[first], path.starts[first + len(bypass.arcs)]
        stop = path.distance_of(first + bypass.index, bypass.stop)
        berth = self._signals.berth(path, stop, self._length, (start, end), reverses=reverses)
        area = start if first else visits[0].distance, main.starts[rejoin] if rejoin else visits[-1].distance
        return LegDetour(path, bypass, berth, start if first else berth.start, stop, end if rejoin else berth.end, area)

    def _is_at_border(self, arc: int, visit_number: int) -> bool:
        """Whether an arc leads out over the border of the leg's first or last visit."""
        visit = self._leg.visits[visit_number]
        is_cut = visit.at_border and self._network.head(arc) in self._network.graph.open_ends
        return is_cut and any(stop.edge == edge_of(arc) for stop in self._stations.stops[visit.station])

    def _standing_places(self) -> Iterator[ArcPoint]:
        """For each direction of each chain near the leg: its stop position, or else its middle."""
        network = self._network
        for number in sorted({network.chain_of[edge_of(arc)] for arc in self._beside.arcs()}):
            for chain in (network.chains[number], way_back(network.chains[number])):
                stops = [
                    (arc, stop.offset) for arc in chain for _, stop in self._stations.on_edge.get(edge_of(arc), ())
                ]
                length, is_yard = network.chain_length(edge_of(chain[0])), network.edge(chain[0]).usage is Usage.YARD
                if stops:
                    yield network.point(*stops[0])
                elif any(arc in network.signals for arc in chain) or (length >= _SHORTEST_LOOP and not is_yard):
                    yield TrackPath(network, chain).place(length / 2)[1]

    def _keeps_side(self, bypass: Bypass) -> bool:
        """Whether a bypass keeps off the other direction's track, where the line is double."""
        used, arc, main = self._costs.used, bypass.stop.arc, self._leg.path.arcs
        comes_by_single_track = bypass.first and opposite(main[bypass.first - 1]) in used
        if comes_by_single_track or (bypass.rejoin and opposite(main[bypass.rejoin]) in used):
            return True
        return arc in used or (arc not in self._costs.wrong_way and opposite(arc) not in used)
