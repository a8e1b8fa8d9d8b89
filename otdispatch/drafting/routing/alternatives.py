"""Choose the station tracks and loops that a run may take in place of its main way."""

from collections.abc import Iterable, Iterator
from math import inf
from operator import attrgetter

from otdispatch.drafting.routing.costs import Costs
from otdispatch.drafting.routing.detours import LegDetour, LegDetours
from otdispatch.drafting.routing.network import ArcNetwork, arcs_of
from otdispatch.drafting.routing.runs import SAME_VISIT, RunLeg, TrackRun, Visit
from otdispatch.drafting.routing.side_tracks import LONGEST_THROAT
from otdispatch.drafting.routing.signals import SPARE_LENGTH, Berth, Signals
from otdispatch.drafting.routing.station_tracks import StationTracks
from otdispatch.drafting.routing.stations import Stations

# Each alternative multiplies the guard's work, and a dispatcher would not send a train across a whole station.
_MOST_PLATFORMS, _MOST_LOOPS = 3, 2
# The fewest metres between the switches of two stations in which a signal can be added.
_ROOM_FOR_SIGNAL = 200.0


class Alternatives:
    """Finds one run's alternative tracks. Each of `found` is a visit with a detour, or two where the train reverses.

    `extents` has the distances at which each leg's first route begins and its last one ends, but for a leg that follows
    a reversal: `reversals` has the berth at the end of the leg before it.
    """

    def __init__(
        self,
        run: TrackRun,
        network: ArcNetwork,
        stations: Stations,
        costs: Costs,
        signals: Signals,
        tracks: StationTracks,
    ) -> None:
        self._network, self._stations, self._takes_over_stock = network, stations, run.takes_over_stock
        self._signals, self._tracks, self._length = signals, tracks, run.formation.length
        self._beside = {leg: LegDetours(leg, run.formation, network, stations, costs, signals) for leg in run.legs}
        self._on_main = {arc for leg in run.legs for arc in leg.path.arcs}
        self._areas: dict[RunLeg, dict[Visit, tuple[float, float]]] = {leg: {} for leg in run.legs}
        self.found: list[tuple[Visit, list[LegDetour]]] = []
        self.reversals: dict[RunLeg, Berth] = {}
        self.extents = {leg: [0.0, leg.path.starts[-1]] for leg in run.legs}
        for arriving, leaving in zip([None, *run.legs], [*run.legs, None], strict=True):
            self._at_end(arriving, leaving)
        for leg in run.legs:
            loops = self._beside[leg].loops()
            for visit in sorted(leg.visits[1:-1], key=lambda visit: not visit.stops):
                self._on_the_way(leg, visit, loops)
            for loop in loops:
                self._away_from_stations(leg, loop, loops)
            signals.separate(leg.path, list(self._areas[leg].values()))

    def arcs(self) -> Iterator[int]:
        """All arcs that the run may use."""
        for leg, extent in self.extents.items():
            yield from leg.path.arcs_between(*extent)
        for detour in (detour for _, detours in self.found for detour in detours):
            yield from detour.path.arcs_between(detour.start, detour.end)
            yield from detour.bypass.arcs if detour.enters or detour.leaves else ()

    def _at_end(self, arriving: RunLeg | None, leaving: RunLeg | None) -> None:
        """Choose the tracks at a station where the train begins, reverses or ends."""
        ends = [(leg, leg.visits[index]) for leg, index in ((arriving, -1), (leaving, 0)) if leg]
        leg, visit = ends[0]
        if visit.at_border:
            self.extents[leg][bool(arriving)] = self._tracks.add_border(visit.station, leg.path, leaves=bool(arriving))
            return
        reverses = len(ends) == 2
        berth = self._main_berth(leg, visit, reverses=reverses)
        self._tracks.add(visit.station, leg.path, visit.distance, berth)
        if arriving:
            self.extents[arriving][1] = berth.end
        if leaving:
            self.extents[leaving][0] = leaving.visits[0].distance if reverses else berth.start
        if reverses:
            self.reversals[leg] = berth
        for own_leg, own_visit in ends:
            self._areas[own_leg][own_visit] = own_visit.distance, own_visit.distance
        platforms = (stop for stop in self._stations.stops[visit.station] if stop.has_platform or not visit.stops)
        choices = []
        for point in (self._network.point(arc, stop.offset) for stop in platforms for arc in arcs_of(stop.edge)):
            detours = [self._beside[arriving].ending_at(point, reverses=reverses)] if arriving else []
            detours += [self._beside[leaving].beginning_at(point.opposite if reverses else point)] if leaving else []
            if all(detours):
                choices.append([detour for detour in detours if detour])
        choices.sort(key=lambda detours: sum(detour.bypass.cost for detour in detours))
        # Stock can be sent to another platform only if its next course can leave from there.
        self._choose(ends, berth, choices, len(choices) if self._takes_over_stock and not arriving else _MOST_PLATFORMS)

    def _on_the_way(self, leg: RunLeg, visit: Visit, loops: Iterable[LegDetour]) -> bool:
        """Give a visit those of the loops that lie beside it. Returns whether there are any."""
        berth = self._main_berth(leg, visit)

        def suits(loop: LegDetour) -> bool:
            stops = self._stations.on_edge.get(loop.bypass.stop.edge, ())
            if any(code == visit.station and stop.has_platform for code, stop in stops):
                return True
            # Where the main track has its signal in the file, a track without one is for shunting only.
            is_signalled = self._signals.is_real(loop.berth.front) or not self._signals.is_real(berth.front)
            return is_signalled and not visit.stops and all(code == visit.station for code, _ in stops)

        beside = ([loop] for loop in loops if loop.area[0] < visit.distance < loop.area[1] and suits(loop))
        return self._choose([(leg, visit)], berth, beside, _MOST_PLATFORMS if visit.stops else _MOST_LOOPS)

    def _away_from_stations(self, leg: RunLeg, loop: LegDetour, loops: Iterable[LegDetour]) -> None:
        """Make a loop with no station beside it a station of its own."""
        distance = (loop.berth.start + loop.berth.end) / 2
        areas = [*self._areas[leg].values(), (-inf, leg.visits[0].distance), (leg.visits[-1].distance, inf)]
        if any(start <= distance <= end for start, end in areas):
            return
        nearest = min(leg.visits, key=lambda visit: (visit.at_border, abs(visit.distance - distance)))
        code = self._tracks.station_of_loop(loop.bypass.stop, leg.path.place(distance)[1], nearest.station)
        visit = Visit(code, distance)
        is_new = not any(other.station == code and abs(other.distance - distance) < SAME_VISIT for other in leg.visits)
        if is_new and self._on_the_way(leg, visit, loops):
            leg.visits = sorted([*leg.visits, visit], key=attrgetter("distance"))

    def _choose(
        self, ends: list[tuple[RunLeg, Visit]], main: Berth, choices: Iterable[list[LegDetour]], most: int
    ) -> bool:
        """Take the first choices that suit. `ends` has the visit on its leg, or on both legs of a reversal."""
        (leg, visit), fronts = ends[0], {main.front}
        chosen: list[list[LegDetour]] = []
        for detours in choices:
            berth, area = detours[0].berth, detours[0].area
            fits = berth.end - berth.start >= self._length + SPARE_LENGTH
            # From a track that the train takes at another time, it could cut its way short.
            is_new = berth.front not in fronts and berth.front.arc not in self._on_main
            is_apart = main.end < area[1] or detours[0].bypass.rejoin is None
            if fits and is_new and is_apart and all(map(self._has_room, ends, detours)) and len(chosen) < most:
                chosen.append(detours)
                fronts.add(berth.front)
        for detours in chosen:
            self._tracks.add(visit.station, leg.path, visit.distance, main)
            self._tracks.add(visit.station, detours[0].path, detours[0].stop, detours[0].berth)
            if detours[0].enters:
                self._tracks.add_border(leg.visits[0].station, detours[0].path, leaves=False)
            if detours[0].leaves:
                self._tracks.add_border(leg.visits[-1].station, detours[0].path, leaves=True)
            self.found.append((visit, detours))
            for (own_leg, own_visit), detour in zip(ends, detours, strict=True):
                start, end = self._areas[own_leg].get(own_visit, detour.area)
                self._areas[own_leg][own_visit] = min(start, detour.area[0]), max(end, detour.area[1])
        return bool(chosen)

    def _has_room(self, at: tuple[RunLeg, Visit], detour: LegDetour) -> bool:
        """Whether a detour lies around its visit, skips no call, and is a signal away from other visits' detours."""
        (leg, visit), (start, end) = at, detour.area
        if not all(0 <= metres < 2 * LONGEST_THROAT for metres in (visit.distance - start, end - visit.distance)):
            return False
        others = {v: (v.distance, v.distance) for v in leg.visits if v.call is not None and not v.at_border}
        for other, (other_start, other_end) in (others | self._areas[leg]).items():
            first, last = (other_end, start) if other.distance < visit.distance else (end, other_start)
            is_tight = last - first < _ROOM_FOR_SIGNAL and other in self._areas[leg]
            if other is not visit and (last < first or (is_tight and not self._signals.along(leg.path, first, last))):
                return False
        return True

    def _main_berth(self, leg: RunLeg, visit: Visit, *, reverses: bool = False) -> Berth:
        calls = [other.distance for other in leg.visits if other.call is not None or other.at_border]
        first = max((distance for distance in calls if distance < visit.distance), default=-inf)
        last = min((distance for distance in calls if distance > visit.distance), default=inf)
        return self._signals.berth(leg.path, visit.distance, self._length, (first, last), reverses=reverses)
