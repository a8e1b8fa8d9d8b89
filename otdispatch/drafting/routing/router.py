"""Lay courses on real track: their runs, then alternatives and signals, and last routes and itineraries."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from otdispatch import progress
from otdispatch.drafting.drawing import Drawing, track_of
from otdispatch.drafting.line_layout import TrackChoice
from otdispatch.drafting.routing.alternatives import Alternatives, Detour
from otdispatch.drafting.routing.borders import Borders
from otdispatch.drafting.routing.costs import Costs
from otdispatch.drafting.routing.network import Network, Point
from otdispatch.drafting.routing.routes import RouteBuilder, junctions_of
from otdispatch.drafting.routing.runs import Run, RunFinder, Waypoint
from otdispatch.drafting.routing.signals import Signals
from otdispatch.drafting.routing.station_tracks import StationTracks
from otdispatch.drafting.routing.stations import Stations
from otdispatch.drafting.routing.track_map import TrackMap
from otdispatch.formats.track.graph import Position, TrackGraph
from otdispatch.model import Call, Formation


@dataclass(frozen=True, slots=True)
class LaidTrack:
    """`itineraries` has each run's main one first. `edges` are those of the track graph that any of them uses."""

    drawing: Drawing
    itineraries: dict[Run, tuple[str, ...]]
    edges: set[int]
    signal_stations: dict[Point, str]


class Router:
    """`names` and `positions` are those of the timetable's stations."""

    def __init__(self, graph: TrackGraph, names: Mapping[str, str], positions: Mapping[str, Position]) -> None:
        progress.note("stations")
        self.network = Network(graph)
        self.map = TrackMap(self.network)
        self.stations = Stations(self.network, self.map, names, positions)
        self.borders = Borders(self.network, self.stations, names)
        self.costs, self.signals = Costs(self.network, self.map), Signals(self.network)
        self.finder = RunFinder(self.network, self.stations, self.borders, self.costs)
        self.names = self.stations.names

    def way(self, calls: Sequence[Call], formation: Formation) -> tuple[list[TrackChoice], float] | None:
        """Every station on the way through some, and its length. None if there is no such way."""
        runs = self.finder.search("", [Waypoint(call.station, call.stops) for call in calls], "", formation)
        if len(runs) != 1 or sum(visit.call is not None for visit in runs[0].visits) != len(calls):
            return None
        reversals = [leg.visits[-1] for leg in runs[0].legs[:-1]]
        length = sum(leg.visits[-1].distance - leg.visits[0].distance for leg in runs[0].legs)
        return [TrackChoice(visit.station, reverses=visit in reversals) for visit in runs[0].visits], length

    def lay(self, runs: Iterable[Run]) -> LaidTrack:
        network, signals = self.network, self.signals
        tracks = StationTracks(network, self.stations, signals)
        laid = {
            run: Alternatives(run, network, self.stations, self.costs, signals, tracks)
            for run in progress.counted("station tracks", dict.fromkeys(runs))
        }
        extents = {leg: extent for own in laid.values() for leg, extent in own.extents.items()}
        edges = {arc >> 1 for leg, extent in extents.items() for arc in leg.path.arcs_between(*extent)}
        for detour in (detour for own in laid.values() for _, detours in own.found for detour in detours):
            edges.update(arc >> 1 for arc in detour.bypass.arcs if detour.borders)
            edges.update(
                arc >> 1 for arc in detour.path.arcs_between(min(detour.start, detour.berth.start), detour.end)
            )
        junctions = junctions_of(network, edges)
        for leg, (start, end) in extents.items():
            signals.protect_junctions(leg.path, start, end, junctions)
        for leg, (start, end) in extents.items():
            signals.fill_gaps(leg.path, start, end)
        turns = [(leg.path, berth) for own in laid.values() for leg, berth in own.reversals.items()]
        turns += [(both[0].path, both[0].berth) for own in laid.values() for _, both in own.found if len(both) == 2]
        # A signal that is added for one reversal can cut the route of another.
        added = -1
        while added < len(signals.added):
            added = len(signals.added)
            for path, berth in turns:
                signals.for_reversal(path, berth)
        for run in laid:
            for number, leg in enumerate(run.legs):
                for visit in leg.visits[number > 0 :]:
                    tracks.add_halt(leg, visit)
        builder = RouteBuilder(network, signals, tracks, edges, self.borders.codes)
        itineraries = {run: self._itineraries(builder, run, laid[run]) for run in progress.counted("routes", laid)}
        return LaidTrack(builder.drawing, itineraries, edges, tracks.areas)

    def _itineraries(self, builder: RouteBuilder, run: Run, alternatives: Alternatives) -> tuple[str, ...]:
        main = []
        for before, leg in zip([None, *run.legs], run.legs, strict=False):
            start, end = alternatives.extents[leg]
            if before:
                start += before.visits[-1].distance - self.signals.for_reversal(
                    before.path, alternatives.reversals[before]
                )
            signals = self.signals.along(leg.path, start, end)
            # The routes between two stations are named after both.
            cuts = [next((at for at in signals if at >= visit.distance), end) for visit in leg.visits[1:-1]]
            for (a, b), extent in zip(pairwise(leg.visits), pairwise([start, *cuts, end]), strict=True):
                main += builder.routes(leg.path, *extent, f"{a.station}-{b.station}")
        names = [builder.drawing.itinerary(f"{run.visits[0].station} > {run.visits[-1].station}", main)]
        for visit, detours in alternatives.found:
            routes = [
                route
                for number, detour in enumerate(detours)
                for route in builder.routes(
                    detour.path, *self._extent(detour, detours[0] if number else None), visit.station
                )
            ]
            track = next(filter(None, (track_of(builder.drawing.routes[route].name) for route in routes)), "")
            names.append(builder.drawing.itinerary(f"{visit.station} track {track}", routes))
        return tuple(dict.fromkeys(names))

    def _extent(self, detour: Detour, arrival: Detour | None) -> tuple[float, float]:
        """From the signal before a detour to the one after it. After a reversal, from the rear signal of `arrival`."""
        path, bypass = detour.path, detour.bypass
        if arrival:
            start = detour.stop + arrival.stop - self.signals.for_reversal(arrival.path, arrival.berth)
        else:
            start = max(self.signals.along(path, 0, detour.start), default=0.0) if bypass.first else detour.berth.start
        end = self.signals.along(path, detour.end, path.starts[-1])[0] if bypass.rejoin else detour.berth.end
        return path.place(0)[0] if False in detour.borders else start, path.starts[
            -1
        ] if True in detour.borders else end
