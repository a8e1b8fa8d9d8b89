"""All that the core can work out before a run: each course's timing points, sidings and second points."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import accumulate

from otdispatch.dispatch.territory.opportunities import Opportunity, Passage, find_passages
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.messages import Command, allow
from otdispatch.model import Call, Course, Formation, Model
from otdispatch.model.network import Edge, undirected
from otdispatch.model.opposing import opposing_routes, single_track_ahead
from otdispatch.model.trains import backward_steps
from otdispatch.model.ways import Point, Way, Ways, interpolate
from otdispatch.settings import Settings, StationSettings, look_up


@dataclass(slots=True, eq=False)
class Schedule:
    """One course as the dispatcher sees it."""

    course: Course
    formation: Formation
    way: Way
    calls: tuple[Call, ...]
    points: list[Point | None]
    passages: list[Passage]
    call_at: dict[Point, int]
    # The reserve of all calls before each one, and the next planned time from each one on.
    reserve_before: list[float]
    due_from: list[float]
    runs_backwards: bool
    electric: bool
    weight: float
    # For each main step, the passages in whose areas it lies.
    areas: list[tuple[Passage, ...]]
    allow_all: tuple[Command, ...]
    meetings: dict[tuple[Passage, "Schedule", Passage], "Meeting"] = field(default_factory=dict)


@dataclass(frozen=True, slots=True, eq=False)
class Meeting:
    """What is fixed about two courses at one opportunity. `obstacle` says why one can never wait there."""

    obstacle: str | None
    sidings: tuple[Track, ...] = ()
    longest_siding: float | None = None
    second_point: str = ""
    ahead_call: int | None = None
    behind_call: int | None = None


class Territory:
    def __init__(self, model: Model, settings: Settings) -> None:
        self.model, self.settings = model, settings
        ways = self.ways = Ways(model, open_ends=settings.rule.edition > 1)
        self.passages = find_passages(model, dict.fromkeys(map(ways.of, model.courses.values())), settings.rule)
        found = (p.opportunity for passages in self.passages.values() for p in passages if p.opportunity)
        self.opportunities: list[Opportunity] = list(dict.fromkeys(found))
        self._areas = {way: _areas(way, passages) for way, passages in self.passages.items()}
        self._schedules: dict[str, Schedule] = {}
        users: dict[Edge, list[str]] = defaultdict(list)
        for key, route in model.routes.items():
            for edge in route.edges(model.vertices):
                users[undirected(edge)].append(key)
        passages = [passage for opportunity in self.opportunities for passage in opportunity.passages]
        self.routes_over = {
            track: tuple(sorted({route for edge in track.berth for route in users[edge]}))
            for passage in passages
            for track in passage.tracks
        }
        opposing = opposing_routes(model)
        self.oncoming = {
            p: tuple(sorted(single_track_ahead(p.way, p.tracks[0].exit[0], opposing))) if p.tracks[0].exit else ()
            for p in passages
        }

    def schedule(self, course: str) -> Schedule | None:
        if course not in self._schedules and course in self.model.courses:
            self._schedules[course] = self._schedule(self.model.courses[course])
        return self._schedules.get(course)

    def _schedule(self, course: Course) -> Schedule:
        rule, way, names = self.settings.rule, self.ways.of(course), self.model.names_for(course.id)
        points = way.locate(course.calls)
        calls = interpolate(course.calls, points) if rule.missing_times == "interpolate" else course.calls
        due_from = [float("inf")]
        for call, point in zip(reversed(calls), reversed(points), strict=True):
            due_from.append(due_from[-1] if call.first_time is None or point is None else call.first_time)
        return Schedule(
            course,
            self.model.formations[course.formation],
            way,
            calls,
            points,
            self.passages[way],
            {point: index for index, point in enumerate(points) if point},
            list(accumulate((call.reserve for call in calls), initial=0.0)),
            due_from[::-1],
            runs_backwards=bool(backward_steps(course.calls)),
            electric=bool(look_up(dict.fromkeys(rule.electric, True), names)),
            weight=rule.weight_of(names),
            areas=self._areas[way],
            allow_all=tuple(allow(course.id, route) for route in way.routes),
        )

    def sidings_for(self, train: Schedule, passage: Passage, main: Track) -> tuple[tuple[Track, ...], str | None]:
        """The tracks beside `main` on which a train could wait, or why there are none."""
        sidings = [track for track in passage.tracks if not track.berth & main.berth and track.exit]
        if not sidings:
            return (), "no-siding"
        known = [(track, track.useful_length) for track in sidings if track.useful_length is not None]
        if not known:
            return (), "siding-length-unknown"
        sidings = [track for track, length in known if length + 1e-6 >= train.formation.length]
        if not sidings:
            return (), "siding-too-short"
        if train.electric:
            unwired = self.settings.rule.stations.get(passage.point.station, StationSettings()).unelectrified
            sidings = [track for track in sidings if track.name not in unwired and track.route not in unwired]
        return tuple(sidings), None if sidings else "siding-not-electrified"

    def meeting(self, ahead: Schedule, here: Passage, behind: Schedule, there: Passage) -> Meeting:
        key = (here, behind, there)
        meeting = ahead.meetings.get(key)
        if meeting is None:
            meeting = ahead.meetings[key] = self._meeting(ahead, here, behind, there)
        return meeting

    def _meeting(self, ahead: Schedule, here: Passage, behind: Schedule, there: Passage) -> Meeting:
        if not here.onward & there.onward:
            return Meeting("different-ways")
        main = there.tracks[0]
        sidings, obstacle = self.sidings_for(ahead, here, main)
        lengths = [t.useful_length for t in here.tracks if t.useful_length is not None and not t.berth & main.berth]
        second = self._second_point(ahead, here, behind, there)
        if second is None:
            return Meeting(obstacle or "no-second-point", sidings, max(lengths, default=None))
        calls = [train.call_at.get(p.point) for train, p in zip((ahead, behind), second, strict=True)]
        times = [None if i is None else t.calls[i].first_time for t, i in zip((ahead, behind), calls, strict=True)]
        if ahead.runs_backwards or behind.runs_backwards:
            obstacle, calls = obstacle or "times-run-backwards", [None, None]
        elif None in times:
            obstacle, calls = obstacle or "no-planned-time", [None, None]
        return Meeting(obstacle, sidings, max(lengths, default=None), second[0].point.station, calls[0], calls[1])

    def _second_point(
        self, ahead: Schedule, here: Passage, behind: Schedule, there: Passage
    ) -> tuple[Passage, Passage] | None:
        """The next opportunity where the train ahead could wait, or else their last common station."""
        last = None
        theirs = behind.passages[behind.passages.index(there) + 1 :]
        for ours in ahead.passages[ahead.passages.index(here) + 1 :]:
            index = next((i for i, p in enumerate(theirs) if p.point.station == ours.point.station), None)
            if index is None:
                continue
            same = theirs[index]
            if not _share_track(self.model, ours, same):
                break
            last, theirs = (ours, same), theirs[index + 1 :]
            if ours.onward and same.onward and not ours.onward & same.onward:
                break
            if ours.opportunity and self.sidings_for(ahead, ours, same.tracks[0])[0]:
                break
        return last


def _share_track(model: Model, ours: Passage, theirs: Passage) -> bool:
    """Whether two trains reach a station over the same line, and not over two lines that meet there."""
    approaches = (p.way.main[max(0, p.first_index - 1) : p.point.index + 1] for p in (ours, theirs))
    signals = [{model.routes[step.route].vertices[0] for step in steps} for steps in approaches]
    return bool(signals[0] & signals[1])


def _areas(way: Way, passages: list[Passage]) -> list[tuple[Passage, ...]]:
    areas: list[tuple[Passage, ...]] = [() for _ in way.main]
    for passage in passages:
        if passage.opportunity:
            for index in range(passage.area_start, max(track.entry[-1].index for track in passage.tracks) + 1):
                areas[index] += (passage,)
    return areas
