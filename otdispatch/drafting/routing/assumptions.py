"""What in a model on real track comes from the file, and what had to be assumed."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from otdispatch.drafting.routing.network import ArcPoint, arc_of, edge_of
from otdispatch.drafting.routing.router import LaidTrack, Router
from otdispatch.drafting.routing.station_tracks import AT_BORDER
from otdispatch.formats.geography import Position
from otdispatch.formats.timetables.timetable import Timetable

# A stop within this many metres of the track was probably meant to be on it.
_NEAR_THE_TRACK = 2000.0


@dataclass(frozen=True, slots=True)
class AddedSignal:
    reason: str
    near: str
    position: Position | None


@dataclass(frozen=True, slots=True)
class CutOffTrack:
    kilometres: float
    near: str
    position: Position | None


@dataclass(frozen=True, slots=True)
class RealTrack:
    """What was real and what was assumed in a model on real track. Stations are given by name.

    `kilometres` are those of track that the model uses. `unmatched_stops` match no track, although they may lie on it.
    Trains cross a border to get to `outside_stops`. `borders` has the borders that are crossed for each stop of either
    kind.
    """

    file: str
    credit: str
    kilometres: float
    kilometres_without_speed: float
    keeps_right: bool
    real_signals: int
    added_signals: list[AddedSignal]
    assumed_platforms: list[str]
    unmatched_stops: list[str]
    outside_stops: list[str]
    borders: dict[str, list[str]]
    cut_off: list[CutOffTrack]


def describe(router: Router, laid: LaidTrack, timetable: Timetable) -> RealTrack:
    network, stations = router.network, router.stations
    station_by_edge = {
        edge_of(arc): min(leg.visits, key=lambda visit: abs(visit.distance - distance)).station
        for run in laid.itineraries
        for leg in run.legs
        for arc, distance in zip(leg.path.arcs, leg.path.starts, strict=False)
    }

    def place(point: ArcPoint, known: Mapping[ArcPoint, str]) -> tuple[str, Position | None]:
        position = network.position(point)
        code = known.get(point) or stations.nearest(position) or station_by_edge.get(point.edge, "")
        return stations.names.get(code, ""), position and (round(position[0], 5), round(position[1], 5))

    def kilometres(edges: Iterable[int]) -> float:
        return round(network.length_of(edges) / 1000, 1)

    missing = _stops_off_the_track(router, timetable)
    return RealTrack(
        network.graph.file,
        network.graph.credit,
        kilometres(laid.edges),
        kilometres(edge for edge in laid.edges if not all(network.graph.edges[edge].speeds)),
        router.costs.keeps_right,
        sum(len(offsets) for arc, offsets in network.signals.items() if edge_of(arc) in laid.edges),
        [
            AddedSignal(reason, *place(point, laid.signal_stations))
            for point, reason in router.signals.added.items()
            if reason != AT_BORDER
        ],
        sorted({stations.names[code] for code in _stops_without_platform(router, laid)}),
        sorted(timetable.stations[code] for code, is_near in missing.items() if is_near),
        sorted(timetable.stations[code] for code, is_near in missing.items() if not is_near),
        {
            timetable.stations[code]: sorted(stations.names[border] for border in router.borders.crossed_for[code])
            for code in missing
        },
        [CutOffTrack(kilometres(part), *place(network.point(arc_of(part[0]), 0), {})) for part in network.cut_off],
    )


def _stops_without_platform(router: Router, laid: LaidTrack) -> Iterator[str]:
    for leg in (leg for run in laid.itineraries for leg in run.legs):
        for visit in (visit for visit in leg.visits if visit.stops):
            here = router.stations.on_edge.get(leg.path.place(visit.distance)[1].edge, ())
            if visit.station in router.stations.assumed or not any(stop.has_platform for _, stop in here):
                yield visit.station


def _stops_off_the_track(router: Router, timetable: Timetable) -> dict[str, bool]:
    """The stops next to one on the track, or near the track, each with whether it should perhaps be on it."""
    on_track = router.stations.code_of
    positions = timetable.coordinates if router.map else {}
    # Without a position, a stop cannot be shown to lie outside.
    is_suspect: dict[str, bool] = {}
    for calls in timetable.calls.values():
        inside = [number for number, call in enumerate(calls) if call.station in on_track]
        for number in range(max(0, inside[0] - 1), min(len(calls), inside[-1] + 2)) if inside else ():
            is_suspect[calls[number].station] = calls[number].station not in positions
    for code, position in positions.items():
        if code in timetable.stations and router.map.distance_to_track(position) < _NEAR_THE_TRACK:
            is_suspect[code] = True
    return {code: suspect for code, suspect in is_suspect.items() if code not in on_track}
