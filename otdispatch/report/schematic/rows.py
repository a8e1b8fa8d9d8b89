"""What the schematic shows: rows of stations with their tracks, and the open line between them."""

from collections import defaultdict
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

from otdispatch.model import Model
from otdispatch.model.network import Edge, undirected
from otdispatch.report.schematic.lines import LEFT, RIGHT, DrawnLine, DrawnSection, LineMap
from otdispatch.setup.overtaking_sites import OvertakingSite, SiteTrack, Survey

_STATIONS_A_ROW = 12


@dataclass(frozen=True, slots=True)
class Loop:
    """A track beside the main ones. `is_usable` is None where that does not apply, as for a terminus's platforms."""

    label: str
    is_usable: bool | None


@dataclass(frozen=True, slots=True)
class DrawnStation:
    """A station. `loops` are by side, and `areas` has the length of each direction's area in metres.

    `borders` are those where trains from this station leave the model, on a branch with nothing else to draw.
    """

    station: str
    position: float
    is_double: bool
    loops: Mapping[int, Sequence[Loop]]
    areas: Mapping[int, float]
    borders: Sequence[str]


@dataclass(frozen=True, slots=True)
class Row:
    """One row of the drawing: stations, and the open line between each two."""

    columns: Sequence[DrawnStation]
    lines: Sequence[DrawnSection]


def rows_of(model: Model, survey: Survey) -> Iterator[Row]:
    """Rows of even length, each of which begins with the station at which the last one ended."""
    lines, calls = LineMap(model), [course.calls for course in model.courses.values()]
    # Where trains only enter or leave the model at speed, there is no station to draw.
    borders = {call.station for own in calls for call in (*own[:1], *own[-1:])}
    borders -= {call.station for own in calls for n, call in enumerate(own) if call.stops or 0 < n < len(own) - 1}
    drawn, borders_at = _without_stubs(lines.all, borders)
    shown = set(borders)
    for line in drawn:
        codes = sorted(line.positions, key=line.positions.__getitem__)
        between = [lines.between(line, line.positions[a], line.positions[b]) for a, b in pairwise(codes)]
        columns = []
        for number, code in enumerate(codes):
            is_double = any(own.is_double for own in between[max(0, number - 1) : number + 1])
            sites = list(_sites(survey, line, code))
            # A junction's tracks are drawn on the first of its lines.
            loops = {RIGHT: [], LEFT: []} if code in shown else _loops(model, survey, code, sites, is_double)
            areas = {direction: site.area.length for direction, site in sites}
            columns.append(DrawnStation(code, line.positions[code], is_double, loops, areas, borders_at.pop(code, ())))
        shown.update(codes)
        step = ceil(len(between) / ceil(len(between) / (_STATIONS_A_ROW - 1)))
        yield from (Row(columns[n : n + step + 1], between[n : n + step]) for n in range(0, len(between), step))


def _without_stubs(lines: Sequence[DrawnLine], borders: Container[str]) -> tuple[list[DrawnLine], dict[str, list[str]]]:
    """A branch from a station straight to a border gets no row. Also returns each station's borders of that kind."""
    drawn: list[DrawnLine] = []
    borders_at: dict[str, list[str]] = defaultdict(list)
    for line in lines:
        inner, *others = sorted(line.positions, key=borders.__contains__)
        if all(code in borders for code in others) and any(inner in own.positions for own in drawn):
            borders_at[inner] += [code for code in others if code not in borders_at[inner]]
        else:
            drawn.append(line)
    return drawn, borders_at


def _sites(survey: Survey, line: DrawnLine, station: str) -> Iterator[tuple[int, OvertakingSite]]:
    """A station's opportunities, each with its direction along the line."""
    here = line.positions[station]
    for site in (site for site in survey.opportunities if site.station == station):
        for direction in (RIGHT, LEFT):
            behind = any((line.positions.get(code, here) - here) * direction < 0 for code in site.comes_from)
            if behind or any((line.positions.get(code, here) - here) * direction > 0 for code in site.towards):
                yield direction, site


def _loops(
    model: Model, survey: Survey, station: str, sites: Sequence[tuple[int, OvertakingSite]], is_double: bool
) -> dict[int, list[Loop]]:
    """A station's loops by side: on double line, that of their direction. One used both ways is drawn once."""
    mains = list({direction: site.main_track for direction, site in reversed(sites)}.items())
    listed = [(direction, track) for direction, site in sites for track in (site.main_track, *site.sidings)]
    tracks: list[tuple[int, SiteTrack]] = []
    for direction, track in (*sorted(mains, key=lambda main: -main[0]), *listed):
        if not any(_is_same(model, track, other) for _, other in tracks):
            tracks.append((direction, track))
    usable = [
        track for _, site in sites for track in (site.main_track, *site.sidings) if set(track.fits) & set(site.can_wait)
    ]
    found = [
        (direction * is_double, Loop(_label(track), any(_is_same(model, track, other) for other in usable)))
        for direction, track in tracks[len(mains) if is_double else 1 :]
    ]
    if not sites:
        found = [(0, Loop(name, None)) for name in survey.termini.get(station, ())[1 + is_double :]]
    loops: dict[int, list[Loop]] = {LEFT: [], RIGHT: []}
    for side, loop in found:
        loops[side or min(loops, key=lambda side: len(loops[side]))].append(loop)
    return loops


def _label(track: SiteTrack) -> str:
    return f"{track.name}: {'?' if track.useful_length is None else round(track.useful_length)} m"


def _is_same(model: Model, a: SiteTrack, b: SiteTrack) -> bool:
    """Whether two are the same track. Names cannot tell, as each direction may have a track of the same name."""

    def edges(track: SiteTrack) -> set[Edge]:
        return {undirected(edge) for route in track.routes for edge in model.routes[route].edges(model.vertices)}

    return a.name == b.name and not edges(a).isdisjoint(edges(b))
