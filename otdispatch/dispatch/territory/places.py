"""Find the routes that run over the place of an incident."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.incidents import Place
from otdispatch.model import Course
from otdispatch.model.network import Edge, marks_wrong_line, undirected
from otdispatch.model.route_graph import Step

# The start and end of a piece of a route, as offsets.
Extent = tuple[float, float]


@dataclass(frozen=True, slots=True)
class LocatedPlace:
    """The place of an incident, in terms of routes.

    Each of `stretches` is the routes from one station to the next at which a train could leave the track. `extents`
    says exactly where the place lies in each route, which may be one that only leads to it.
    """

    stretches: tuple[frozenset[str], ...]
    extents: dict[str, Extent]


def may_close_track(territory: Territory) -> bool:
    """Whether the settings allow closures, or the model has wrong-line itineraries to keep closed."""
    return territory.settings.may_close_track or territory.cached(_has_wrong_line)


def _has_wrong_line(territory: Territory) -> bool:
    return any(map(marks_wrong_line, territory.model.itineraries))


class Places:
    """Translates a place as users name it, by stations and track, into routes."""

    def __init__(self, territory: Territory) -> None:
        self._model, self._visits = territory.model, territory.visits
        self._located: dict[Place, LocatedPlace] = {}
        visits = (visit for own in self._visits.values() for visit in own)
        self._has_choice = {visit.point.station for visit in visits if len(visit.tracks) > 1}

    def locate(self, place: Place) -> LocatedPlace:
        """The routes at a place. There are no stretches if no course can run there."""
        if place not in self._located:
            self._located[place] = self._on_line(place) if place.to else self._in_station(place)
        return self._located[place]

    def track_names(self, place: Place) -> list[str]:
        """The tracks that the place's station or line has."""
        if place.to:
            return sorted({name for own in self._line_tracks(place).values() for name in own.values()})
        return sorted({track.name for visit in self._visits_at(place.station) for track in visit.tracks})

    def is_planned_over(self, course: Course, place: Place) -> bool:
        """Whether a course is to take the place's track."""
        named = (call.track for call in course.calls if call.station == place.station and call.track and not place.to)
        if track := next(named, ""):
            return track == place.track
        main = self._model.itineraries[course.itineraries[0]]
        return any(not stretch.isdisjoint(main) for stretch in self.locate(place).stretches)

    def _visits_at(self, station: str) -> Iterator[StationVisit]:
        return (visit for own in self._visits.values() for visit in own if visit.point.station == station)

    def _in_station(self, place: Place) -> LocatedPlace:
        tracks = [track for visit in self._visits_at(place.station) for track in visit.tracks]
        berths = {edge for track in tracks if place.track in ("", track.name, track.route) for edge in track.berth}
        extents: dict[str, Extent] = {}
        for route in dict.fromkeys(route for graph in self._visits for route in graph.routes):
            if found := [extent for edge, extent in self._edges(route) if edge in berths]:
                extents[route] = found[0][0], found[-1][1]
        return LocatedPlace((frozenset(extents),) if extents else (), extents)

    def _on_line(self, place: Place) -> LocatedPlace:
        closed, passable = defaultdict[frozenset[str], set[str]](set), set[str]()
        extents: dict[str, Extent] = {}
        tracks = self._line_tracks(place)
        for run in self._runs(place):
            ends = frozenset((run[0].point.station, run[-1].point.station))
            steps = _steps_between(run[0], run[-1])
            if place.track:
                middles = {edge for edge, name in tracks[ends].items() if name == place.track}
                blocked = {s for s in steps if any(edge in middles for edge, _ in self._edges(s.route))}
                clear = _ways_past(run[0], steps, blocked)
                passable.update(step.route for step in clear)
                steps = [step for step in steps if step not in clear] if blocked else []
            for step in steps:
                first, last = (step.position_of(visit.point.station) for visit in (run[0], run[-1]))
                extent = (first or step.start) - step.start, (step.end if last is None else last) - step.start
                extents[step.route] = extent
            on_line = [step for step in steps if not any(self._stands_in(step, station) for station in ends)]
            # Where two stations are one route apart, that route is both the line and the track at its end.
            closed[ends].update(step.route for step in on_line or (s for s in steps if s.index > run[0].point.index))
        stretches = (frozenset(routes - passable) for routes in closed.values())
        return LocatedPlace(tuple(filter(None, stretches)), {r: e for r, e in extents.items() if r not in passable})

    def _runs(self, place: Place) -> Iterator[Sequence[StationVisit]]:
        """Each course's visits from one end of the place to the other, split at stations with a choice of tracks."""
        for visits in self._visits.values():
            ends = [n for n, visit in enumerate(visits) if visit.point.station in (place.station, place.to)]
            for first, last in pairwise(ends):
                if visits[first].point.station != visits[last].point.station:
                    inner = [n for n in range(first + 1, last) if visits[n].point.station in self._has_choice]
                    yield from (visits[start : end + 1] for start, end in pairwise([first, *inner, last]))
        yield from self._partial_runs(place)

    def _partial_runs(self, place: Place) -> Iterator[Sequence[StationVisit]]:
        """The runs of courses that begin, end or turn off between the two ends of a place."""
        pairs = set[frozenset[str]]()
        for visits in self._visits.values():
            stations = [visit.point.station for visit in visits]
            if place.station in stations and place.to in stations:
                first, last = sorted((stations.index(place.station), stations.index(place.to)))
                pairs.update(map(frozenset, pairwise(stations[first : last + 1])))
        for visits in self._visits.values():
            if not {place.station, place.to} <= {visit.point.station for visit in visits}:
                yield from (run for run in pairwise(visits) if frozenset(v.point.station for v in run) in pairs)

    def _line_tracks(self, place: Place) -> dict[frozenset[str], dict[Edge, str]]:
        """For each pair of stations, the tracks between them, each known by its middle edge.

        Those on which trains run towards `place.to` have odd numbers, and those for the other direction even ones.
        """
        order = self._station_order(place)
        tracks = defaultdict[frozenset[str], dict[Edge, str]](dict)
        runs = [(order[run[0].point.station] > order[run[-1].point.station], run) for run in self._runs(place)]
        for is_back, run in sorted(runs, key=lambda entry: entry[0]):
            own, (first, last) = tracks[frozenset((run[0].point.station, run[-1].point.station))], (run[0], run[-1])
            steps = first.route_graph.main[first.point.index : last.point.index + 1]
            edges = [(edge, step.start + end) for step in steps for edge, (_, end) in self._edges(step.route)]
            if own.keys().isdisjoint(edge for edge, _ in edges):
                middle = next(edge for edge, end in edges if end >= (first.point.position + last.point.position) / 2)
                own[middle] = str(1 + is_back + 2 * sum(int(name) % 2 != is_back for name in own.values()))
        return tracks

    def _station_order(self, place: Place) -> dict[str, float]:
        """How far each station is along the way from one end of the place to the other."""
        order: dict[str, float] = {}
        for visits in self._visits.values():
            at = {visit.point.station: visit.point.position for visit in reversed(visits)}
            if place.station in at and place.to in at:
                order |= {code: (at[code] - at[place.station]) / (at[place.to] - at[place.station]) for code in at}
        return defaultdict(float, order)

    def _stands_in(self, step: Step, station: str) -> bool:
        """Whether a step ends at one of a station's own signals."""
        return self._model.end_of(step.route).station == station and any(
            step is track.entry[-1] for visit in self._visits_at(station) for track in visit.tracks
        )

    def _edges(self, key: str) -> Iterator[tuple[Edge, Extent]]:
        route = self._model.routes[key]
        edges = map(undirected, route.edges(self._model.vertices))
        return zip(edges, pairwise(accumulate(route.lengths, initial=0.0)), strict=True)


def _tracks_of(visit: StationVisit) -> list[Step]:
    return [track.entry[-1] for track in visit.tracks] or [visit.route_graph.main[visit.point.index]]


def _steps_between(first: StationVisit, last: StationVisit) -> list[Step]:
    """From the tracks of one station to those of another, both included."""
    steps, ends = list(dict.fromkeys(_tracks_of(first))), _tracks_of(last)
    last_index = max(step.index for step in ends)
    for step in steps:
        if step not in ends:
            steps += [onward for onward in step.following if onward.index <= last_index and onward not in steps]
    return steps


def _ways_past(first: StationVisit, steps: list[Step], blocked: set[Step]) -> set[Step]:
    """Those of the steps that lie on a way from the first station to the last that avoids the blocked ones."""
    reached = [step for step in _tracks_of(first) if step not in blocked]
    for step in reached:
        reached += [s for s in step.following if s in steps and s not in blocked and s not in reached]
    clear = {step for step in reached if not any(onward in steps for onward in step.following)}
    while more := {step for step in reached if step not in clear and not clear.isdisjoint(step.following)}:
        clear |= more
    return clear
