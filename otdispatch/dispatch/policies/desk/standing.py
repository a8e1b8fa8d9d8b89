"""Which trains stand behind which. Unlike the guard's wait-for graph, this one exists on every line."""

from otdispatch.dispatch.constraints.table import ConstraintTable
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import StoppingPoint
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train


def standing_point(territory: Territory, train: Train) -> StoppingPoint:
    """Where a train will stand if it gets no further route."""
    assert train.schedule is not None and train.front is not None
    return territory.kept(MovementGraphs).of(train.schedule).point_on(train.front)


def blockers(territory: Territory, traffic: Traffic, table: ConstraintTable, since: float) -> dict[str, list[str]]:
    """Among the trains that have not moved after `since`: for each with no way on, those of which one must move."""
    points = {
        train.id: standing_point(territory, train)
        for train in traffic.trains.values()
        if train.schedule and train.front and train.moved_at <= since
    }
    holders = {resource: course for course, point in points.items() for resource in point.holds}
    found = {}
    for course, point in points.items():
        ways = []
        for move in point.moves:
            if closing := [constraint for constraint in table.closing(course) if constraint.bars(move)]:
                ways.append([other for constraint in closing for other in constraint.waits_for])
            elif standing := sorted({holders[resource] for resource in move.needs & holders.keys()} - {course}):
                ways.append(standing)
            else:
                break
        else:
            found[course] = list(dict.fromkeys(other for way in ways for other in way))
    return found
