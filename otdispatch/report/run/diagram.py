"""What a time-distance diagram shows, whichever library draws it."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from otdispatch.capacity.single_track import single_sections
from otdispatch.errors import refuse
from otdispatch.phrases import shortened
from otdispatch.record.history import History
from otdispatch.record.trajectory import Trajectory
from otdispatch.report.run.closures import closures_of
from otdispatch.report.run.corridors import Corridor, StationGraph, Stretch
from otdispatch.report.run.lines import PathPoint, TrainLine, interpolate, last_move, line_of, project
from otdispatch.report.run.results import Comparison, train_results
from otdispatch.units import DAY, clock

_HOUR = 3600.0
# A page opens on the whole run if that has few enough trains and is short enough. Otherwise it opens on the
# longest of the windows that has few enough trains, or on the shortest.
_READABLE_TRAINS = 45
_LONGEST_WHOLE = 5 * _HOUR
_WINDOWS = (3 * _HOUR, 2 * _HOUR, 1.5 * _HOUR, _HOUR)
# Trains that never move again are drawn standing for this long.
_STANDSTILL = 900.0
# A smaller gain or loss is not worth the eye's attention.
_LEAST_GAIN = 10.0
_MARGIN = 300.0


class AxisStation(NamedTuple):
    """A station on a corridor. It `is_major` at an end or with several tracks.

    Where two labels would collide, the station with the higher `priority` keeps its own.
    """

    code: str
    name: str
    place: float
    km: float
    is_major: bool
    priority: int


class Diagram:
    """The lines and corridors of a run's time-distance diagram, and its trains' `results`.

    `corridors` come busiest first, after the one between `ends`. `others` are the lines of the compared run.
    """

    def __init__(self, history: History, comparison: Comparison | None = None, ends: Sequence[str] = ()) -> None:
        self.history, self.comparison = history, comparison
        self.lines, self.results = _lines(history), train_results(history, comparison)
        self.others = {line.train: line for line in _lines(comparison.other)} if comparison else {}
        self.closures = closures_of(history)
        trajectories = sorted(history.trajectories.values(), key=_speed)
        speeds = {each.category: _speed(each) for each in trajectories}
        self.categories = sorted(speeds, key=lambda category: (-speeds[category], category))
        graphs = history.territory.visits
        self._single = single_sections(history.model, graphs)
        choices = (visit for visits in graphs.values() for visit in visits if len(visit.tracks) > 1)
        self._loops = {p.point.station: max(track.useful_length or 0.0 for track in p.tracks) for p in choices}
        courses = history.model.courses.values()
        self._stop_counts = Counter(call.station for course in courses for call in course.calls if call.stops)
        self._stop_counts.update(course.calls[end].station for course in courses if course.calls for end in (0, -1))
        self._stretches: dict[tuple[Corridor, int], list[Stretch]] = {}
        numbers: dict[object, int] = {}
        self._itinerary_of = {id(line): numbers.setdefault(line.itinerary, len(numbers)) for line in self.every_line}
        self.corridors = self._corridors(ends)
        self.start, self.end = self._span()

    @property
    def every_line(self) -> list[TrainLine]:
        return [*self.lines, *self.others.values()]

    def has_changed(self, line: TrainLine) -> bool:
        """Whether a train stands out in a comparison. Without one, every train does."""
        gain = self.comparison.gains.get(line.train) if self.comparison else None
        return gain is None or abs(gain) >= _LEAST_GAIN or any(wait.is_ordered for wait in line.waits)

    def itinerary_number(self, line: TrainLine) -> int:
        """A number that is shared by the lines that have the same stations at the same distances."""
        return self._itinerary_of[id(line)]

    def stretches(self, corridor: Corridor, line: TrainLine) -> list[Stretch]:
        key = corridor, self.itinerary_number(line)
        if key not in self._stretches:
            self._stretches[key] = corridor.stretches(line.itinerary, is_measured=line.is_measured)
        return self._stretches[key]

    def pieces(self, corridor: Corridor, line: TrainLine, points: Sequence[PathPoint]) -> Iterator[list[PathPoint]]:
        """The parts of a line's actual or planned path that lie on a corridor, in metres along the corridor."""
        return (piece for stretch in self.stretches(corridor, line) if len(piece := project(points, stretch)) > 1)

    def places(self, corridor: Corridor, line: TrainLine, position: float) -> list[float]:
        """Where a position on a line's itinerary lies on a corridor: nowhere, or once for each stretch that has it."""
        stretches = self.stretches(corridor, line)
        return [interpolate(stretch, position) for stretch in stretches if stretch[0][0] <= position <= stretch[-1][0]]

    def title(self, corridor: Corridor) -> str:
        """A corridor's title: its ends, and a station in between if another corridor has the same ends."""
        name, twins = self.history.model.station_name, [c for c in self.corridors if c.ends == corridor.ends]
        shared = {code for twin in twins if twin is not corridor for code, _ in twin.stations}
        own = [code for code, _ in corridor.stations if code not in shared] if shared else []
        return " \N{EN DASH} ".join(map(name, corridor.ends)) + (f" via {name(own[len(own) // 2])}" if own else "")

    def stations(self, corridor: Corridor) -> list[AxisStation]:
        """The axis's stations, with the model's kilometres if all have them, or else the distance from the top."""
        model, last, trains = self.history.model, len(corridor.stations) - 1, len(self.lines)
        has_own = all(code in model.kilometres for code, _ in corridor.stations)
        return [
            AxisStation(
                code,
                shortened(model.station_name(code)),
                place,
                model.kilometres[code] if has_own else place / 1000,
                index in (0, last) or code in self._loops,
                self._stop_counts[code] + (code in self._loops) * trains + (index in (0, last)) * 100 * trains,
            )
            for index, (code, place) in enumerate(corridor.stations)
        ]

    def single_track(self, corridor: Corridor) -> list[tuple[float, float]]:
        """The stretches of a corridor that are single track. The loops, where trains may cross, are left out."""
        stretches = []
        for (a, first), (b, last) in pairwise(corridor.stations):
            before, after = (min(self._loops.get(code, 0.0) / 2, (last - first) / 4) for code in (a, b))
            stretches += [(first + before, last - after)] if (a, b) in self._single else []
        return stretches

    def window(self, start: float | None, end: float | None) -> tuple[float, float]:
        """The times to show. A time of day is taken on the day on which more of the run falls into the window."""
        first = start if start is not None else (end or 0.0) - 2 * _HOUR
        last = first + 2 * _HOUR if end is None else end + DAY * (end <= first)
        days = range(int(self.end // DAY) + 1)
        shift = DAY * max(days, key=lambda day: min(last + day * DAY, self.end) - max(first + day * DAY, self.start))
        first, last = self.start if start is None else first + shift, self.end if end is None else last + shift
        is_reversed = start is not None and end is not None and end <= start and self.end < DAY
        if is_reversed or max(first, self.start) >= min(last, self.end):
            asked = clock(first if start is None else start), clock(last if end is None else end)
            remedy = f"The run lasts from {clock(self.start)} to {clock(self.end)}."
            raise refuse("bad-value", f"There is nothing to draw from {asked[0]} until {asked[1]}.", remedy)
        return first, last

    def opening(self, corridor: Corridor) -> tuple[float, float]:
        """The times shown at first: all if that is readable, or else those with a deadlock, or most gains or waits."""
        drawn = [(line, piece) for line in self.lines for piece in self.pieces(corridor, line, line.actual)]
        if not drawn:
            return self.start, self.end
        starts, ends = sorted(piece[0][0] for _, piece in drawn), sorted(last_move(piece) for _, piece in drawn)

        def is_readable(start: float, end: float) -> bool:
            return bisect_right(starts, end) - bisect_left(ends, start) <= _READABLE_TRAINS

        changed = [piece for line, piece in drawn if self.has_changed(line)] or [piece for _, piece in drawn]
        start = max(self.start, min(piece[0][0] for piece in changed) - _MARGIN) if self.comparison else self.start
        end = min(self.end, max(piece[-1][0] for piece in changed) + _MARGIN) if self.comparison else self.end
        if is_readable(start, end) and end - start <= _LONGEST_WHOLE:
            return start, end
        events = sorted(event for line, piece in drawn for event in self._events(line, piece))
        times, totals = [time for time, _ in events], list(accumulate((weight for _, weight in events), initial=0.0))
        for length in _WINDOWS:
            firsts = range(int(self.start // 600 * 600), int(max(self.start, self.end - length)) + 601, 600)
            # The middle counts double, so that what matters is not at the edge.
            first = max(
                firsts,
                key=lambda first: sum(
                    totals[bisect_right(times, first + length - inset)] - totals[bisect_left(times, first + inset)]
                    for inset in (0.0, length / 4)
                ),
            )
            if is_readable(first, first + length):
                break
        return first, first + length

    def _events(self, line: TrainLine, piece: Sequence[PathPoint]) -> Iterator[tuple[float, float]]:
        """What is worth seeing of a train, as times with weights in seconds."""
        gain = self.comparison.gains.get(line.train, 0.0) if self.comparison else 0.0
        yield (piece[0][0] + last_move(piece)) / 2, 1 + abs(gain)
        for own in filter(None, (line, self.others.get(line.train))):
            if own.deadlock:
                yield own.deadlock.time, DAY
        for wait in line.waits:
            if piece[0][0] <= wait.start <= piece[-1][0] and wait.is_ordered:
                yield wait.start, min(wait.end - wait.start, _STANDSTILL)

    def _corridors(self, ends: Sequence[str]) -> list[Corridor]:
        model = self.history.model
        graphs = self.history.territory.visits
        itineraries = [[(point.station, point.position) for point in graph.points] for graph in graphs]
        network = StationGraph(itineraries, model.stations)
        traffic = Counter(map(self.itinerary_number, self.lines))
        examples = {self.itinerary_number(line): line for line in self.lines}
        # Trains that run all of a corridor count for more than those that only touch it.
        run = {
            corridor: sum(
                traffic[number] * abs(stretch[-1][0] - stretch[0][0]) ** 2 / max(corridor.length, 1.0)
                for number, line in examples.items()
                for stretch in self.stretches(corridor, line)
            )
            for corridor in network.corridors()
        }
        found = sorted(filter(run.__getitem__, run), key=lambda corridor: -run[corridor])
        if not ends:
            return found
        chosen = next((corridor for corridor in found if corridor.ends == tuple(ends)), None) or network.between(*ends)
        if chosen is None:
            problem = f"No line leads from {model.station_name(ends[0])} to {model.station_name(ends[1])}."
            choice = "; ".join(" to ".join(corridor.ends) for corridor in found[:8])
            raise refuse("bad-value", problem, f"Name two stations of one line, such as: {choice}.", "--corridor")
        return [chosen, *(corridor for corridor in found if corridor is not chosen)]

    def _span(self) -> tuple[float, float]:
        firsts = [points[0][0] for line in self.every_line for points in (line.actual, line.planned) if points]
        last_moves = [last_move(line.actual) for line in self.every_line if line.actual]
        start = min([self.history.start, *firsts])
        end = max([self.history.end, *(line.actual[-1][0] for line in self.others.values() if line.actual)])
        return start, max(start + 60, min(end, max(last_moves, default=end) + _STANDSTILL))


def _lines(history: History) -> list[TrainLine]:
    return [line_of(history, each) for each in history.trajectories.values()]


def _speed(trajectory: Trajectory) -> float:
    return trajectory.schedule.formation.top_speed if trajectory.schedule else 0.0
