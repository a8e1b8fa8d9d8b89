"""Lay courses on real track: their runs, then alternatives and signals, and last routes and itineraries."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from otdispatch import progress
from otdispatch.drafting.drawing import TrackDrawing, track_of
from otdispatch.drafting.line_layout import TrackChoice
from otdispatch.drafting.routing.alternatives import Alternatives
from otdispatch.drafting.routing.borders import Borders
from otdispatch.drafting.routing.costs import Costs
from otdispatch.drafting.routing.detours import LegDetour
from otdispatch.drafting.routing.network import ArcNetwork, ArcPoint, edge_of
from otdispatch.drafting.routing.routes import RouteBuilder, junctions_of
from otdispatch.drafting.routing.runs import RequiredCall, RunFinder, TrackRun
from otdispatch.drafting.routing.signals import Signals
from otdispatch.drafting.routing.station_tracks import StationTracks
from otdispatch.drafting.routing.stations import Stations
from otdispatch.drafting.routing.track_map import TrackMap
from otdispatch.formats.geography import Position
from otdispatch.formats.track.graph import TrackGraph
from otdispatch.model import Call, Formation


@dataclass(frozen=True, slots=True)
class LaidTrack:
    """The result of `Router.lay`. `itineraries` has each run's main one first.

    `edges` are those of the track graph that any of them uses. `signal_stations` has the station of each signal at the
    end of a station track.
    """

    drawing: TrackDrawing
    itineraries: dict[TrackRun, tuple[str, ...]]
    edges: set[int]
    signal_stations: dict[ArcPoint, str]


class Router:
    """Turns a track graph into routes and itineraries. `names` and `positions` are of the timetable's stations."""

    def __init__(self, graph: TrackGraph, names: Mapping[str, str], positions: Mapping[str, Position]) -> None:
        progress.note("stations")
        self.network = ArcNetwork(graph)
        self.map = TrackMap(self.network)
        self.stations = Stations(self.network, self.map, names, positions)
        self.borders = Borders(self.network, self.stations, names)
        self.costs, self.signals = Costs(self.network, self.map), Signals(self.network)
        self.finder = RunFinder(self.network, self.stations, self.borders, self.costs)
        self.names = self.stations.names

    def way(self, calls: Sequence[Call], formation: Formation) -> tuple[list[TrackChoice], float] | None:
        """Every station on the way through some, and its length. None if there is no such way."""
        runs = self.finder.search("", [RequiredCall(call.station, call.stops) for call in calls], "", formation)
        if len(runs) != 1 or sum(visit.call is not None for visit in runs[0].visits) != len(calls):
            return None
        reversals = [leg.visits[-1] for leg in runs[0].legs[:-1]]
        length = sum(leg.visits[-1].distance - leg.visits[0].distance for leg in runs[0].legs)
        return [TrackChoice(visit.station, reverses=visit in reversals) for visit in runs[0].visits], length

    def lay(self, runs: Iterable[TrackRun]) -> LaidTrack:
        tracks = StationTracks(self.network, self.stations, self.signals)
        laid = {
            run: Alternatives(run, self.network, self.stations, self.costs, self.signals, tracks)
            for run in progress.counted("station tracks", dict.fromkeys(runs))
        }
        edges = {edge_of(arc) for alternatives in laid.values() for arc in alternatives.arcs()}
        self._complete_signals(laid.values(), junctions_of(self.network, edges))
        for run in laid:
            for number, leg in enumerate(run.legs):
                for visit in leg.visits[number > 0 :]:
                    tracks.add_halt(leg, visit)
        builder = RouteBuilder(self.network, self.signals, tracks, edges, self.borders.codes)
        itineraries = {}
        for run in progress.counted("routes", laid):
            others = (self._alternative(builder, visit.station, detours) for visit, detours in laid[run].found)
            itineraries[run] = tuple(dict.fromkeys([self._main_itinerary(builder, run, laid[run]), *others]))
        return LaidTrack(builder.drawing, itineraries, edges, tracks.areas)

    def _complete_signals(self, laid: Collection[Alternatives], junctions: set[int]) -> None:
        signals = self.signals
        extents = [(leg.path, start, end) for choices in laid for leg, (start, end) in choices.extents.items()]
        for path, start, end in extents:
            signals.protect_junctions(path, start, end, junctions)
        for path, start, end in extents:
            signals.fill_gaps(path, start, end)
        reversals = [(leg.path, berth) for choices in laid for leg, berth in choices.reversals.items()]
        reversals += [(both[0].path, both[0].berth) for choices in laid for _, both in choices.found if len(both) == 2]
        # A signal that is added for one reversal can cut the route of another.
        added = -1
        while added < len(signals.added):
            added = len(signals.added)
            for path, berth in reversals:
                signals.for_reversal(path, berth)

    def _main_itinerary(self, builder: RouteBuilder, run: TrackRun, alternatives: Alternatives) -> str:
        routes = []
        for before, leg in zip([None, *run.legs], run.legs, strict=False):
            start, end = alternatives.extents[leg]
            if before:
                rear_signal = self.signals.for_reversal(before.path, alternatives.reversals[before])
                start += before.visits[-1].distance - rear_signal
            signals = self.signals.along(leg.path, start, end)
            # The routes between two stations are named after both.
            cuts = [next((at for at in signals if at >= visit.distance), end) for visit in leg.visits[1:-1]]
            for (a, b), extent in zip(pairwise(leg.visits), pairwise([start, *cuts, end]), strict=True):
                routes += builder.routes(leg.path, *extent, f"{a.station}-{b.station}")
        return builder.drawing.itinerary(f"{run.visits[0].station} > {run.visits[-1].station}", routes)

    def _alternative(self, builder: RouteBuilder, station: str, detours: Sequence[LegDetour]) -> str:
        """Lay the itinerary from the signal before a detour to the one after. Two detours are a reversal."""
        routes, arrival = [], detours[0]
        for detour in detours:
            path, start, end = detour.path, detour.start, detour.end
            if detour is not arrival:
                start = detour.stop + arrival.stop - self.signals.for_reversal(arrival.path, arrival.berth)
            elif detour.bypass.first or detour.enters:
                start = max(self.signals.along(path, 0, 0 if detour.enters else start), default=0.0)
            if detour.bypass.rejoin or detour.leaves:
                later = [] if detour.leaves else self.signals.along(path, end, path.starts[-1])
                end = min(later, default=path.starts[-1])
            routes += builder.routes(path, start, end, station)
        track = next(filter(None, (track_of(builder.drawing.routes[route].name) for route in routes)), "")
        return builder.drawing.itinerary(f"{station} track {track}", routes)
