"""Which trains stand behind which. The guard knows that from its grants, but it does not run on every line."""

from collections.abc import Iterable
from itertools import chain

from otdispatch.dispatch.constraints.table import ConstraintTable
from otdispatch.dispatch.constraints.wait_for import WaitsFor
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import StoppingPoint
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train


def standing_point(territory: Territory, train: Train) -> StoppingPoint:
    """Where a train will stand if it gets no further route."""
    assert train.schedule is not None
    movements = territory.cached(MovementGraphs).of(train.schedule)
    return movements.point_on(train.front) if train.front else movements.outside


def blocked_ways(territory: Territory, trains: Iterable[Train], table: ConstraintTable) -> dict[str, list[list[str]]]:
    """Of some standing trains, those with no way on. For each of its ways: the trains that it waits for there."""
    points = {train.id: standing_point(territory, train) for train in trains if train.schedule}
    holders = {resource: course for course, point in points.items() for resource in point.occupies}
    found = {}
    for course, point in points.items():
        ways = []
        for move in point.moves:
            standing = (holders[resource] for resource in sorted(move.needs & holders.keys(), reverse=True))
            if closing := [constraint for constraint in table.closing(course) if constraint.bars(move)]:
                ways.append([other for constraint in closing for other in constraint.waits_for])
            elif others := [other for other in standing if other != course]:
                ways.append(others)
            else:
                break
        else:
            found[course] = ways
    return found


def blockers(territory: Territory, traffic: Traffic, table: ConstraintTable, since: float) -> dict[str, list[str]]:
    """Among the trains that have not moved after `since`: for each with no way on, those of which one must move."""
    still = (t for t in traffic.trains.values() if (t.front or t.is_outside) and t.moved_at <= since)
    return {course: list(dict.fromkeys(chain(*ways))) for course, ways in blocked_ways(territory, still, table).items()}


def standing_waits(territory: Territory, traffic: Traffic, table: ConstraintTable, since: float) -> WaitsFor:
    """The wait-for graph of the trains that have not moved after `since`."""
    behind = blockers(territory, traffic, table, since)
    return lambda course: (
        awaited_feeders(territory, traffic, course) or table.waits_for(course) or behind.get(course, ())
    )


def awaited_feeders(territory: Territory, traffic: Traffic, course: str) -> list[str]:
    """The feeders that a course waits for where it stands or is to enter, however long they take."""
    schedule, train = territory.schedule(course), traffic.trains.get(course)
    if schedule is None or (train is None and course in traffic.seen):
        return []
    call = schedule.first_call
    if train and train.next_call > (call or 0):
        call = None if train.arrived_at is None else train.next_call - 1
    return [
        connection.feeder
        for connection in schedule.course.connections
        if connection.call == call and connection.max_wait is None
        if (feeder := traffic.trains.get(connection.feeder)) and feeder.next_call <= connection.feeder_call
    ]
