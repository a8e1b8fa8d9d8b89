"""How late trains are: at their destination, at the stations on the way, and along the line."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from otdispatch.project import Project
from otdispatch.study.figures.directions import Direction, directions
from otdispatch.study.outcome import Outcome

PERCENTILES = (50, 80, 90, 95)
LIMITS_IN_MINUTES = (1, 3, 5, 10, 15)
DESTINATION, ALL_STATIONS = "destination", "all stations"

_FIGURES = (
    "trains",
    "mean_s",
    *(f"p{percentile}_s" for percentile in PERCENTILES),
    "punctuality",
    *(f"within_{limit}min" for limit in LIMITS_IN_MINUTES),
)
PUNCTUALITY_COLUMNS = ("by", "group", *_FIGURES)
ALONG_LINE_COLUMNS = ("direction", "station", *_FIGURES, "primary_s", "knock_on_s")

Delays = NDArray[np.float64]


class _CallDelays(NamedTuple):
    """One call of one course, with its delay in each run that measured it."""

    category: str
    station: str
    direction: Direction
    hour: int
    delays: Delays


class Punctuality:
    """Punctuality tables for some finished `runs`.

    A train counts once at each station: on arrival, or else as it leaves or passes.
    """

    def __init__(self, project: Project, runs: Sequence[Outcome]) -> None:
        self._model, self._limit, self._runs = project.model, project.settings.study.punctual, runs
        self._directions = directions(self._model)

    def rows(self) -> Iterator[Sequence[object]]:
        timings, name = self._timings, self._model.station_name
        if exits := [at_exit for run in self._runs for _, at_exit in run.delays.values()]:
            yield DESTINATION, "", *self._figures([np.array(exits)])
        order = {station: number for number, station in enumerate(self._model.stations)}
        for by, pairs in (
            (ALL_STATIONS, [("", t) for t in timings]),
            ("category", [(t.category, t) for t in timings]),
            ("direction", [(t.direction.name, t) for t in timings]),
            ("station", [(name(t.station), t) for t in sorted(timings, key=lambda t: order.get(t.station, 0))]),
            ("hour", [(f"{t.hour:02}:00", t) for t in sorted(timings, key=lambda t: t.hour)]),
        ):
            groups: dict[str, list[Delays]] = defaultdict(list)
            for group, timing in pairs:
                groups[group].append(timing.delays)
            yield from ((by, group, *self._figures(delays)) for group, delays in groups.items())

    def along_line(self) -> Iterator[Sequence[object]]:
        """Delay by direction and station, busiest direction first. A loss counts where it was measured."""
        found: dict[Direction, dict[str, list[Delays]]] = defaultdict(lambda: defaultdict(list))
        for timing in self._timings:
            found[timing.direction][timing.station].append(timing.delays)
        lost: Counter[tuple[str, str, bool]] = Counter()
        for course, _, call, seconds, other in (loss for run in self._runs for loss in run.losses):
            station = self._model.courses[course].calls[call].station
            lost[self._directions[course][call].name, station, bool(other)] += seconds
        for direction in sorted(found, key=lambda own: -sum(map(len, found[own].values()))):
            for station in direction.stations:
                if delays := found[direction].get(station):
                    count = sum(map(len, delays))
                    gained = (lost[direction.name, station, is_knock_on] / count for is_knock_on in (False, True))
                    yield direction.name, self._model.station_name(station), *self._figures(delays), *gained

    @cached_property
    def _timings(self) -> list[_CallDelays]:
        timings = []
        for course in self._model.courses.values():
            if not (own := [run.stations[course.id] for run in self._runs if course.id in run.stations]):
                continue
            # By call and run. None becomes NaN.
            arrivals, departures = (np.array(side, dtype=np.float64).T for side in zip(*own, strict=True))
            category = self._model.formation_of(course.id).category
            at_calls: Delays = np.where(np.isnan(arrivals), departures, arrivals).astype(np.float64)
            for call, direction, delays in zip(course.calls, self._directions[course.id], at_calls, strict=True):
                if (measured := delays[~np.isnan(delays)]).size:
                    hour = int((call.first_time or 0.0) // 3600)
                    timings.append(_CallDelays(category, call.station, direction, hour, measured))
        return timings

    def _figures(self, parts: Sequence[Delays]) -> tuple[float, ...]:
        """The values of the `_FIGURES` columns for these delays. Early counts as on time."""
        delays = np.maximum(0.0, np.concatenate(parts))
        shares = ((delays <= limit).mean() for limit in (self._limit, *(60 * m for m in LIMITS_IN_MINUTES)))
        figures = delays.size / len(self._runs), delays.mean(), *np.percentile(delays, PERCENTILES), *shares
        return tuple(map(float, figures))
