"""The sections of a line, from station to station: their tracks, running times and occupation by UIC Code 406."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from otdispatch.capacity.blocking import LoneRun, TimedStairway, WindowUse, busiest_window, lone_run, stairways
from otdispatch.capacity.single_track import LineTrack, is_same_track, track_between
from otdispatch.model import Model
from otdispatch.model.route_graph import RouteGraph, Step, TimingPoint
from otdispatch.model.sections import route_sections
from otdispatch.simulation.fleet import Fleet
from otdispatch.units import DAY

# The occupation that UIC Code 406 recommends for mixed traffic, over a day and in the peak. The rest is buffer time.
DAILY_GUIDELINE, PEAK_GUIDELINE = 0.6, 0.75
_LONGEST_PEAK = 4 * 3600.0
# A path between two stations that is this much longer or shorter than a section runs over another line.
_OTHER_LINE = 1.5


@dataclass(frozen=True, slots=True)
class LineSection:
    """From one station to the next. Times are those of the slowest and fastest course, alone on the line.

    `use` is that of the busiest of the `tracks` that this direction uses, by the trains that run all of the section.
    `use_with_crossing` adds those that only cross it or share a part. `capacity` is trains a day on all of the
    `tracks`, and counts both directions on single track.
    """

    origin: str
    destination: str
    length: float
    is_single_track: bool
    slowest_course: str
    slowest_time: float
    fastest_time: float
    use: WindowUse
    kilometres: tuple[float, float]
    tracks: int
    use_with_crossing: WindowUse
    capacity: float


@dataclass(frozen=True, slots=True)
class _Path:
    """How the courses of one route graph run through a section."""

    route_graph: RouteGraph
    origin: TimingPoint
    destination: TimingPoint
    track: LineTrack


def guideline(window: float) -> float:
    """The share of a window of so many seconds that trains should fill at most."""
    return PEAK_GUIDELINE if window <= _LONGEST_PEAK else DAILY_GUIDELINE


def is_within(share: float, window: float) -> bool:
    """Whether a share is within the guideline, judged in whole percent as it is shown."""
    return round(share, 2) <= guideline(window)


def is_station(model: Model, route_graph: RouteGraph, point: TimingPoint) -> bool:
    """Whether a place is a station and no halt: it ends the itinerary, or has a signal or a second track."""
    signal = model.end_of(route_graph.main[point.index].route)
    if signal.station == point.station or point in (route_graph.points[0], route_graph.points[-1]):
        return True
    main = {vertex for step in route_graph.main[point.index :][:2] for vertex in model.routes[step.route].vertices}
    beside = (
        step for detour in route_graph.detours if detour.first <= point.index < detour.rejoin for step in detour.steps
    )
    others = (model.vertices[key] for step in beside for key in model.routes[step.route].vertices if key not in main)
    return any(vertex.station == point.station for vertex in others)


def steps_between(route_graph: RouteGraph, origin: TimingPoint, destination: TimingPoint) -> list[Step]:
    """The routes that lead from one station up to the signal at the end of the next one's track."""
    starts_on_the_line = origin.position == route_graph.main[origin.index].start
    return route_graph.main[origin.index + (not starts_on_the_line) : destination.index + 1]


class SectionSurvey:
    """Runs each course alone, and measures sections from those `runs`."""

    def __init__(self, fleet: Fleet, window: float) -> None:
        self.fleet, self.window, self._model, self._pieces = fleet, window, fleet.model, route_sections(fleet.model)
        self.runs = {course: lone_run(fleet, profile) for course, profile in fleet.profiles.items()}
        self._runs_on: dict[RouteGraph, list[LoneRun]] = defaultdict(list)
        for course, run in self.runs.items():
            self._runs_on[fleet.route_graphs.of(fleet.model.courses[course])].append(run)
        self._routes_of = {course: {b.route for b in run.blockings} for course, run in self.runs.items()}
        self._pieces_of = {c: {piece for b in run.blockings for piece in b.pieces} for c, run in self.runs.items()}

    def running_times(self, route_graph: RouteGraph, origin: TimingPoint, destination: TimingPoint) -> dict[str, float]:
        routes = {step.route for step in steps_between(route_graph, origin, destination)}
        users = (run for course, run in self.runs.items() if not routes.isdisjoint(self._routes_of[course]))
        times = {run.course: run.time_between(origin.station, destination.station) for run in users}
        return {course: max(1.0, time) for course, time in times.items() if time is not None}

    def section(
        self,
        route_graph: RouteGraph,
        origin: TimingPoint,
        destination: TimingPoint,
        times: Mapping[str, float],
        kilometres: tuple[float, float],
    ) -> LineSection:
        length, slowest = destination.position - origin.position, max(times, key=times.__getitem__)
        own = _Path(route_graph, origin, destination, track_between(self._model, route_graph, origin, destination))
        onward = [own, *self._paths(origin.station, destination.station, length)]
        opposing = list(self._paths(destination.station, origin.station, length))
        is_single = bool(opposing) and all(is_same_track(own.track, path.track) for path in (*onward, *opposing))
        loads = []
        for paths in _by_track(onward):
            pieces = self._pieces_to_share(paths[0], is_single=is_single)
            trains = self._through_trains([*paths, *(opposing if is_single else ())], pieces)
            # Where the timetable plans every through train onto another track, the trains that are left stand in.
            if trains := trains or self._all_trains(pieces):
                loads.append((busiest_window(trains, self.window), len(trains), pieces))
        use, count, pieces = max(loads, key=lambda load: load[0].share)
        everyone = self._all_trains(pieces)
        with_crossing = busiest_window(everyone, self.window) if len(everyone) > count else use
        # All tracks keep their shares of the trains, until the busiest is full.
        capacity = use.trains * DAILY_GUIDELINE * DAY / use.occupation * sum(load[1] for load in loads) / count
        return LineSection(
            origin=origin.station,
            destination=destination.station,
            length=length,
            is_single_track=is_single,
            slowest_course=slowest,
            slowest_time=times[slowest],
            fastest_time=min(times.values()),
            use=use,
            kilometres=kilometres,
            tracks=len(loads),
            use_with_crossing=max(use, with_crossing, key=lambda either: either.share),
            capacity=capacity,
        )

    def _paths(self, origin: str, destination: str, length: float) -> Iterator[_Path]:
        for route_graph in self._runs_on:
            start = None
            for point in route_graph.points:
                if start and point.station == destination:
                    is_this_line = length / _OTHER_LINE <= point.position - start.position <= length * _OTHER_LINE
                    if is_this_line and steps_between(route_graph, start, point):
                        yield _Path(route_graph, start, point, track_between(self._model, route_graph, start, point))
                    start = None
                start = point if point.station == origin else start

    def _pieces_to_share(self, path: _Path, *, is_single: bool) -> set[int]:
        """The pieces of track on which trains keep each other waiting."""
        steps = steps_between(path.route_graph, path.origin, path.destination)
        pieces = {piece for step in steps for piece, _ in self._pieces[step.route]}
        beside = [step for detour in path.route_graph.detours_at(path.destination.index) for step in detour.steps]
        if not (is_single and beside):
            return pieces
        # Trains meet on the station's tracks, so only what they must all run over counts.
        shared = {piece for step in beside for piece, _ in self._pieces[step.route]}
        return pieces - ({piece for piece, _ in self._pieces[steps[-1].route]} - shared) or pieces

    def _all_trains(self, pieces: set[int]) -> list[TimedStairway]:
        touching = (run for course, run in self.runs.items() if not pieces.isdisjoint(self._pieces_of[course]))
        return [stairway for run in touching for stairway in stairways(run, pieces)]

    def _through_trains(self, paths: Sequence[_Path], pieces: set[int]) -> list[TimedStairway]:
        trains: dict[tuple[str, float], TimedStairway] = {}
        for path in paths:
            indexes = {step.index for step in steps_between(path.route_graph, path.origin, path.destination)}
            steps = (step for uses in path.route_graph.steps.values() for step in uses)
            routes = {step.route for step in steps if step.index in indexes}
            for run in self._runs_on[path.route_graph]:
                # Several paths can find the same run, as when a course goes round a ring twice.
                trains |= {(run.course, train[0]): train for train in stairways(run, pieces, routes)}
        return list(trains.values())


def _by_track(paths: Sequence[_Path]) -> list[list[_Path]]:
    groups: list[list[_Path]] = []
    for path in paths:
        if group := next((group for group in groups if is_same_track(group[0].track, path.track)), None):
            group.append(path)
        else:
            groups.append([path])
    return groups
