"""Draw the `[[incidents]]` of a config for one scenario. The live agent does so too, and must not load NumPy."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import pairwise
from random import Random

from otdispatch.dispatch.territory.places import Places
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.formats.opentrack.distributions import Distribution
from otdispatch.incidents import (
    AnnouncedIncident,
    Closure,
    Failure,
    FailureAtPlace,
    LongerStop,
    Place,
    SpeedRestriction,
)
from otdispatch.model import Course
from otdispatch.project.distributions import check_distribution, read_project_distributions
from otdispatch.project.project import Project
from otdispatch.settings import IncidentSettings, look_up
from otdispatch.units import KMH

Drawn = AnnouncedIncident | Failure


class IncidentDraws:
    """Draws incidents. The draws depend only on seed, scenario, kind and place, so variants share them."""

    def __init__(self, project: Project, seed: int) -> None:
        self._project, self._model, self._seed = project, project.model, seed
        self._entries, self._keys = project.settings.incidents, list[str]()
        self._distributions: Mapping[str, Distribution] = {}
        if any(entry.distribution for entry in self._entries):
            self._distributions = read_project_distributions(project)
        seen: Counter[str] = Counter()
        for number, entry in enumerate(self._entries, 1):
            check_distribution(entry.distribution, self._distributions, f"incidents[{number}]")
            seen[key := repr((entry.kind, entry.between, entry.station, entry.track))] += 1
            self._keys.append(f"{key} {seen[key]}")
        times = [c.first_time for own in self._model.courses.values() for c in own.calls if c.first_time is not None]
        self._first, self._last = min(times, default=0.0), max(times, default=0.0)

    def by_entry(self, scenario: int, entry_delays: Mapping[str, float]) -> list[tuple[Drawn, ...]]:
        """What each entry comes to: nothing, one incident, or for `dwell` a `LongerStop` for each stop."""
        drawn: list[tuple[Drawn, ...]] = []
        for entry, key in zip(self._entries, self._keys, strict=True):
            stream = f"{self._seed} {scenario} {key}"
            random = Random(stream)
            if random.random() >= entry.chance:
                drawn.append(())
            elif entry.kind == "dwell":
                drawn.append(tuple(self._longer_stops(entry, stream)))
            elif entry.kind == "failure":
                drawn.append(self._failure(entry, random, entry_delays))
            else:
                drawn.append((self._on_track(entry, random),))
        return drawn

    def incidents(self, scenario: int, entry_delays: Mapping[str, float]) -> tuple[Drawn, ...]:
        """All incidents of a scenario. Where several entries lengthen one stop, the longest counts."""
        drawn = [incident for own in self.by_entry(scenario, entry_delays) for incident in own]
        stops = sorted((own for own in drawn if isinstance(own, LongerStop)), key=lambda stop: stop.dwell)
        longest = {(stop.course, stop.station): stop for stop in stops}
        return tuple(own for own in drawn if not isinstance(own, LongerStop) or longest[own.course, own.station] is own)

    def _moment(self, entry: IncidentSettings, random: Random) -> float:
        """Any time in the entry's period at which trains run."""
        first = self._first if entry.start is None else entry.start
        return float(round(random.uniform(first, max(first, self._last) if entry.until is None else entry.until)))

    def _on_track(self, entry: IncidentSettings, random: Random) -> Closure | SpeedRestriction:
        start, until = entry.period
        if entry.duration and entry.begins_at_random:
            start = self._moment(entry, random)
            until = start + entry.duration
        # Trains could be trapped for good by a closure that has no end and comes without notice.
        is_planned = until == math.inf or (entry.chance == 1 and not entry.begins_at_random)
        if entry.speed is None:
            return Closure(Place.of(entry), start, until, is_planned)
        return SpeedRestriction(Place.of(entry), entry.speed * KMH, start, until, is_planned)

    def _failure(self, entry: IncidentSettings, random: Random, delays: Mapping[str, float]) -> tuple[Failure, ...]:
        """A failure of a train that is expected at the place at the drawn time, or else of the next one."""
        assert entry.duration is not None
        time = self._moment(entry, random) if entry.begins_at_random else entry.period[0]
        runs = []
        for course, first, last in self._calls_at_place(entry):
            timed = [call for call in course.calls[first : last + 1] if call.first_time is not None]
            if timed:
                comes = timed[0].last_time if entry.between else timed[0].first_time
                goes, late = timed[-1].first_time if entry.between else timed[-1].last_time, delays.get(course.id, 0.0)
                runs.append(((comes or 0.0) + late, (goes or 0.0) + late, course.id, timed[0].station))
        in_period = [run for run in sorted(runs) if run[1] >= entry.period[0] and run[0] < entry.period[1]]
        if not in_period:
            return ()
        there = [run for run in in_period if run[0] <= time < run[1]]
        later = (run for run in in_period if run[1] >= time)
        comes, goes, course_id, station = random.choice(there) if there else next(later, in_period[-1])
        after = float(round(time - comes if there else (goes - comes) / 2))
        if not (entry.between or entry.station):
            return (Failure(course_id, comes + after, entry.duration),)
        leaves = bool(entry.between)
        after *= leaves
        return (FailureAtPlace(course_id, comes + after, entry.duration, Place.of(entry), station, leaves, after),)

    def _longer_stops(self, entry: IncidentSettings, stream: str) -> Iterator[LongerStop]:
        start, until = entry.period
        for course, first, last in self._calls_at_place(entry):
            for call in course.calls[max(1, first) : min(last + 1, len(course.calls) - 1)]:
                due = call.first_time if call.first_time is not None else start
                if not (call.stops and start <= due < until):
                    continue
                random = Random(f"{stream} {course.id} {call.station}")
                is_longer, size = random.random() < (1.0 if entry.share is None else entry.share), random.random()
                extra = entry.duration or -(entry.mean or 0.0) * math.log1p(-size)
                extra = self._distributions[entry.distribution].quantile(size) if entry.distribution else extra
                if is_longer and (extra := round(extra if entry.max is None else min(extra, entry.max))) > 0:
                    yield LongerStop(course.id, call.station, call.min_dwell + extra, due)

    def _calls_at_place(self, entry: IncidentSettings) -> Iterator[tuple[Course, int, int]]:
        """The entry's trains, each with the numbers of its first and last call of each passage of the place."""
        ends, place = entry.between or (entry.station,), Place.of(entry)
        for course in self._model.courses.values():
            if entry.train and not look_up(dict.fromkeys(entry.train, True), self._model.names_for(course.id)):
                continue
            if entry.track and not self._places.is_planned_over(course, place):
                continue
            calls = [number for number, call in enumerate(course.calls) if call.station in ends]
            if entry.between:
                pairs = pairwise(calls)
                yield from ((course, a, b) for a, b in pairs if course.calls[a].station != course.calls[b].station)
            elif entry.station:
                yield from ((course, number, number) for number in calls)
            else:
                yield course, 0, len(course.calls) - 1

    @cached_property
    def _places(self) -> Places:
        return Places(Territory(self._model, self._project.settings))
