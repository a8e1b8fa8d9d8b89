"""Read real track from a file of any format, and say what it holds."""

from pathlib import Path

from otdispatch.drafting.routing.line_track import read_line_track
from otdispatch.drafting.routing.router import Router
from otdispatch.errors import Fault, refuse
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack.kinds import TRACK_REMEDY, Kind, text_kind
from otdispatch.formats.track.graph import TrackGraph
from otdispatch.formats.track.osm import read_osm
from otdispatch.formats.track.osm_file import osm_format
from otdispatch.formats.track.railml import read_railml
from otdispatch.setup.timetable_contents import Contents


def read_track(path: Path, encoding: str | None) -> TrackGraph:
    if file_format := osm_format(path):
        return read_osm(path, file_format)
    source = Source(path, encoding)
    head = next(source.chunks(), "").lstrip()
    if head.startswith("<"):
        return read_railml(source)
    if text_kind(head) is Kind.LINE:
        return read_line_track(path, encoding)
    remedy = "Name OpenStreetMap data (.osm, .osm.gz or .pbf), railML 2 infrastructure, or a line file."
    raise refuse("wrong-file", "This is none of the files that track is read from.", remedy, path)


def track_contents(path: Path, encoding: str | None) -> tuple[Kind, Contents, list[Fault]]:
    """What a track file holds. Stations and borders are named as a timetable or `sketch --add` must name them."""
    graph = read_track(path, encoding)
    router = Router(graph, {}, {})
    borders = router.borders.codes

    def kilometres(lengths: list[float]) -> float:
        return round(sum(lengths) / 1000, 1)

    contents: Contents = {
        "track_km": kilometres([edge.length for edge in graph.edges]),
        "track_km_with_speed": kilometres([edge.length for edge in graph.edges if all(edge.speeds)]),
        "cut_off_km": kilometres([router.network.length_of(part) for part in router.network.cut_off]),
        "signals": len(graph.signals),
        "stations": len(router.names) - len(borders),
        "station_names": sorted(name for code, name in router.names.items() if code not in borders),
        "borders": sorted(router.names[code] for code in borders),
        **({"credit": graph.credit} if graph.credit else {}),
    }
    use = Fault("track-file", "This is track alone, which a config cannot name.", TRACK_REMEDY, str(path))
    return Kind.OSM if osm_format(path) else Kind.TRACK_RAILML, contents, [*graph.warnings, use]
