"""The trains' lines for the live diagram, in the form that report/run/page_data.py describes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from otdispatch.desk.forecast import RunForecast
from otdispatch.desk.mirror import Mirror
from otdispatch.desk.state import Json, position_now, waits
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.record.history import History
from otdispatch.record.trajectory import Trajectory
from otdispatch.report.run.diagram import Diagram
from otdispatch.report.run.lines import DrawnWait, PathPoint, TrainLine, interpolate, last_move, line_of, split_at
from otdispatch.report.run.page_data import flattened, line_data, page_data
from otdispatch.units import clock, span

_HOUR = 3600.0
# The page opens on a span of time in which about this many trains run.
_TRAINS_IN_VIEW = 35
_SHORTEST_VIEW, _LONGEST_VIEW = _HOUR / 3, 1.25 * _HOUR
# The page holds only the trains near the present, which keeps its memory level.
_KEPT_BEFORE, _SHOWN_AHEAD = 3 * _HOUR, 2 * _HOUR


class LiveLines:
    """Keeps the live diagram's lines. Each has the `version` of its last change, so a page fetches only new ones."""

    def __init__(self, mirror: Mirror) -> None:
        self._mirror = mirror
        # The corridors must not change as the run goes on, so they are those of the whole timetable.
        timetable = History(mirror.core.territory)
        for schedule in filter(None, map(mirror.core.territory.schedule, timetable.model.courses)):
            times = [time for call in schedule.calls if (time := call.last_time) is not None] or [0.0]
            timetable.trajectories[schedule.course.id] = Trajectory(
                schedule.course.id, schedule, min(times), max(times)
            )
        self.diagram, self._timetable = Diagram(timetable), timetable.trajectories
        self._planned = {line.train: line for line in self.diagram.lines}
        self._lines: dict[str, tuple[int, Json]] = {}
        # What each line was made from. It is made anew only if that has changed.
        self._sources: dict[str, tuple[object, ...]] = {}
        self._version = 0

    def layout(self) -> Json:
        data: Json = page_data(self.diagram) | {"trains": [], "now": self.diagram.start}
        diagram = self.diagram
        for corridor, own in zip(diagram.corridors, data["corridors"], strict=True):
            trains = sum(bool(diagram.stretches(corridor, line)) for line in diagram.lines)
            length = (diagram.end - diagram.start) * _TRAINS_IN_VIEW / max(trains, 1)
            own["opening"] = (diagram.start, diagram.start + min(max(length, _SHORTEST_VIEW), _LONGEST_VIEW))
        return data

    def since(self, version: int, forecast: RunForecast) -> Json:
        """The lines that have changed after a version, and the `ids` of all that the page should have."""
        self._refresh(forecast)
        now = self._mirror.core.time if self._mirror.run else self.diagram.start
        return {
            "version": self._version,
            "now": now,
            "span": (min(self.diagram.start, now), max(self.diagram.end, now)),
            "ids": list(self._lines),
            "trains": [line for changed_at, line in self._lines.values() if changed_at > version],
        }

    def expected(self, course: str, forecast: RunForecast) -> list[PathPoint]:
        """A train's way on from the present."""
        core, path = self._mirror.core, forecast.paths.get(course, ())
        train = core.traffic.trains.get(course)
        if train is None and course in core.traffic.seen:
            return []
        start = [(core.now, position_now(core, train, forecast))] if train and train.step else []
        ahead = [(time, max(at, start[0][1]) if start else at) for time, at in path if time > core.now]
        return split_at(start + ahead, [position for _, position in self._planned[course].itinerary]) if ahead else []

    def _refresh(self, forecast: RunForecast) -> None:
        mirror, trajectories = self._mirror, self._mirror.history.trajectories
        now = mirror.core.time if mirror.run else self.diagram.start
        for course in [c for c, t in trajectories.items() if t.left is not None and t.left < now - _KEPT_BEFORE]:
            del trajectories[course]
        due = (c for c, t in self._timetable.items() if now - _KEPT_BEFORE < t.entered < now + _SHOWN_AHEAD)
        shown = [
            *(c for c in trajectories if c in self._planned),
            *(c for c in due if c not in mirror.core.traffic.seen),
        ]
        self._version += 1
        waiting, lines = {wait["train"]: wait for wait in waits(mirror)}, {}
        sources: dict[str, tuple[object, ...]] = {}
        for course in shown:
            train, trajectory = mirror.core.traffic.trains.get(course), trajectories.get(course)
            source = sources[course] = (
                mirror.run,
                forecast.paths.get(course),
                train and mirror.events,
                bool(trajectory),
            )
            if source == self._sources.get(course):
                lines[course] = self._lines[course]
                continue
            line = line_of(mirror.history, trajectory) if trajectory else self._planned[course]
            if train and train.step:
                line = self._up_to_now(line, train, forecast, waiting.get(course))
            line = replace(line, waits=[*line.waits, *self._expected_waits(course, forecast)])
            lines[course] = self._version, self._data(line, self.expected(course, forecast))
        self._lines, self._sources = lines, sources

    def _up_to_now(self, line: TrainLine, train: Train, forecast: RunForecast, wait: Json | None) -> TrainLine:
        """Extend a line to the present. The history has a train only up to its last event, and no wait in progress."""
        core, actual = self._mirror.core, line.actual
        position = max(position_now(core, train, forecast), actual[-1][1] if actual else 0.0)
        actual = [*actual, (core.now, position)]
        drawn = [own for own in line.waits if own.length or own.kind == "cancelled"]
        if wait and (since := _waiting_since(train, actual)) < core.now:
            story, kind = [wait["text"], f"It has stood since {clock(since)}."], "wait" * (wait["source"] != "signal")
            drawn.append(DrawnWait(since, core.now, position, kind, span(core.now - since), story, wait["waits_for"]))
        return replace(line, actual=actual, waits=drawn)

    def _expected_waits(self, course: str, forecast: RunForecast) -> Iterator[DrawnWait]:
        """A train's forecast waits, each marked where it ends: a hold is decided long before the train gets there."""
        core, path, began = self._mirror.core, forecast.paths.get(course), None
        for decision in (own for own in forecast.decisions if own.train == course):
            if decision.action in ("hold", "wait"):
                began = decision
            elif decision.action in ("release", "proceed") and decision.time > core.now and path:
                told, time = began or decision, decision.time
                story = [f"Expected until {clock(time)}:", told.sentence(core.territory.model.stations)]
                yield DrawnWait(
                    time, time, interpolate(path, time), "expected", "", story, [told.other] * bool(told.other)
                )

    def _data(self, line: TrainLine, expected: Sequence[PathPoint]) -> Json:
        return line_data(line, self.diagram.itinerary_number(self._planned[line.train])) | {
            "id": line.train,
            "category": self.diagram.categories.index(line.category),
            "planned": flattened(line.planned),
            "stairs": flattened(line.stairs),
            "expected": flattened(expected),
        }


def _waiting_since(train: Train, actual: Sequence[PathPoint]) -> float:
    """When a standing train began to wait. A stop is no wait until the train could have left."""
    if train.schedule and train.arrived_at is not None:
        return train.schedule.calls[train.next_call - 1].earliest_departure(train.arrived_at)
    return last_move(actual) if train.speed else train.moved_at
