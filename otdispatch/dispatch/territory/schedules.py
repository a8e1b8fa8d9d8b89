"""A course as the dispatcher sees it, and what is fixed about two courses at one opportunity."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf

from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.model import Call, Course, Formation
from otdispatch.model.route_graph import RouteGraph, TimingPoint

# The tolerance in comparing lengths, which are sums of floats.
SAME_LENGTH = 1e-6


@dataclass(slots=True, eq=False)
class Schedule:
    """A course with all that the dispatcher looks up about it. `points` has the station vertex of each call."""

    course: Course
    formation: Formation
    route_graph: RouteGraph
    calls: tuple[Call, ...]
    points: list[TimingPoint | None]
    visits: list[StationVisit]
    visits_at: dict[str, list[StationVisit]]
    call_at: dict[TimingPoint, int]
    # For each call: the reserve of all calls before it, and the first planned time at or after it.
    reserve_before: list[float]
    due_from: list[float]
    runs_backwards: bool
    electric: bool
    weight: float
    # For each main step, the visits in whose areas it lies.
    areas: list[tuple[StationVisit, ...]]
    # The visits in whose areas the train stands when it is created, and the call at which it is created.
    entry_areas: tuple[StationVisit, ...]
    first_call: int | None
    origin: TimingPoint | None
    priority: float
    # For each call: the position of the next timed one, and the next at which it must await a planned departure.
    due_at: list[float]
    next_timed_stop: list[int]
    # For each call: the mean speed that the timetable asks for on the way to it. Infinity if it does not tell.
    planned_speeds: list[float]
    candidates: dict[tuple[StationVisit, "Schedule", StationVisit], "OvertakingCandidate"] = field(default_factory=dict)
    second_points: dict[tuple[StationVisit, "Schedule", StationVisit], tuple[StationVisit, StationVisit] | None] = (
        field(default_factory=dict)
    )

    @property
    def due_to_enter(self) -> float:
        return 0.0 if self.first_call is None else self.calls[self.first_call].last_time or 0.0

    def stops_at(self, visit: StationVisit) -> bool:
        call = self.call_at.get(visit.point)
        return call is not None and self.calls[call].stops

    def planned_track(self, visit: StationVisit) -> str:
        call = self.call_at.get(visit.point)
        return "" if call is None else self.calls[call].track

    def fits(self, visit: StationVisit, track: Track) -> bool:
        """Whether the train can stand on a track between the signals, and at a platform if it calls."""
        is_short = track.useful_length is not None and track.useful_length + SAME_LENGTH < self.formation.length
        return not is_short and (self.can_call_on(track) or not self.stops_at(visit))

    def can_call_on(self, track: Track) -> bool:
        length = track.platform_length
        return track.has_platform and (length is None or length + SAME_LENGTH >= self.formation.length)


@dataclass(frozen=True, slots=True, eq=False)
class OvertakingCandidate:
    """What is fixed about two courses at one opportunity. `obstacle` says why the one ahead can never wait there."""

    obstacle: str | None
    sidings: tuple[Track, ...] = ()
    longest_siding: float | None = None
    second_point: str = ""
    ahead_call: int | None = None
    behind_call: int | None = None
    # The seconds that the settings `priority` and `stopping_anyway` add to the lead.
    terms: float = 0.0


def planned_speeds(calls: Sequence[Call], points: Sequence[TimingPoint | None]) -> list[float]:
    timed = [(index, point) for index, point in enumerate(points) if point and calls[index].last_time is not None]
    speeds = [inf] * len(calls)
    for (first, start), (last, end) in pairwise(timed):
        if (time := (calls[last].first_time or 0.0) - (calls[first].last_time or 0.0)) > 0:
            # The first call has no way to it, and takes the speed of the next.
            since = 0 if start is timed[0][1] else first + 1
            speeds[since : last + 1] = [(end.position - start.position) / time] * (last + 1 - since)
    return speeds
