"""Pairs of trains that are planned to block the same track at the same time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from otdispatch.planning.problem import Operation
from otdispatch.project import Project
from otdispatch.timetabling.paths import PlannedPaths

# Overlaps of two trains that lie further apart than this are two conflicts.
_APART = 600.0
# Blocking times are rounded up to seconds, several times over.
_ROUNDING = 3.0


@dataclass(frozen=True, slots=True)
class Conflict:
    """At `time`, `train` needs track that `other` blocks, between the two `stations`.

    They lack `overlap` seconds there. Below 0, they clear each other, but by less than the buffer. `position` is
    metres along the itinerary of `train`.
    """

    time: float
    train: str
    other: str
    stations: tuple[str, str]
    overlap: float
    position: float


class _BlockingTime(NamedTuple):
    start: float
    end: float
    course: str
    train: int
    operation: int


def planned_conflicts(project: Project, buffer: float) -> list[Conflict]:
    """The conflicts on track that neither train can avoid. A station with too few tracks is not found here."""
    paths = PlannedPaths(project, 0.0)
    by_resource: dict[str, list[_BlockingTime]] = defaultdict(list)
    for train in range(len(paths.trains)):
        for resource, blocking in _blocking_times(paths, train):
            by_resource[resource].append(blocking)
    by_pair: dict[frozenset[str], list[Conflict]] = defaultdict(list)
    for times in by_resource.values():
        blocking_still: list[_BlockingTime] = []
        for later in sorted(times):
            blocking_still = [earlier for earlier in blocking_still if earlier.end + buffer > later.start + _ROUNDING]
            for earlier in (earlier for earlier in blocking_still if earlier.train != later.train):
                by_pair[frozenset((earlier.course, later.course))].append(_conflict(paths, earlier, later))
            blocking_still.append(later)
    return sorted((worst for own in by_pair.values() for worst in _worst_of_each(own)), key=lambda own: own.time)


def _blocking_times(paths: PlannedPaths, train: int) -> Iterator[tuple[str, _BlockingTime]]:
    """A train's blocking time of each resource that it cannot avoid, along its first choice of tracks."""
    operations, number, start = paths.trains[train], 0, 0
    unavoidable = _unavoidable(operations)
    while (operation := operations[number]).successors:
        following = operation.successors[0]
        end = max(start + operation.min_duration, operations[following].start_lb)
        for resource, release in operation.resources:
            # A lock on the direction of single track says that two trains conflict, and not where.
            if resource in unavoidable and not resource.startswith("lock"):
                yield resource, _BlockingTime(start, end + release, paths.course(train, number), train, number)
        number, start = following, end


def _unavoidable(operations: Sequence[Operation]) -> frozenset[str]:
    needed: dict[int, frozenset[str]] = {}
    for number, operation in reversed(list(enumerate(operations))):
        onward = [needed[following] for following in operation.successors] or [frozenset()]
        needed[number] = frozenset.intersection(*onward).union(use.resource for use in operation.resources)
    return needed[0]


def _conflict(paths: PlannedPaths, earlier: _BlockingTime, later: _BlockingTime) -> Conflict:
    schedule = paths.owners[later.train][later.operation].schedule
    placed = [(call, point) for call, point in zip(schedule.calls, schedule.points, strict=True) if point]
    corners = [
        (time, point.position, call.station)
        for call, point in placed
        for time in (call.arrival, call.departure)
        if time is not None
    ]
    time = min(max(corners[0][0], (later.start + min(earlier.end, later.end)) / 2), corners[-1][0])
    after = next((number for number, corner in enumerate(corners) if corner[0] > time), len(corners) - 1)
    (start, first, left), (end, last, reached) = corners[max(0, after - 1)], corners[after]
    position = first + (last - first) * (time - start) / max(1.0, end - start)
    overlap = min(earlier.end, later.end) - later.start
    return Conflict(round(time), later.course, earlier.course, (left, reached), overlap, round(position))


def _worst_of_each(overlaps: Sequence[Conflict]) -> Iterator[Conflict]:
    groups: list[list[Conflict]] = []
    for overlap in sorted(overlaps, key=lambda own: own.time):
        if not groups or overlap.time > groups[-1][-1].time + _APART:
            groups.append([])
        groups[-1].append(overlap)
    return (max(group, key=lambda own: own.overlap) for group in groups)
