"""Keep a train that waits for a feeder from taking track that it cannot use yet."""

from otdispatch.dispatch.constraints.table import Constraint, ConstraintSource, ConstraintTable, Strength
from otdispatch.dispatch.guard.guard import LEAD, SOON, RouteRequest
from otdispatch.dispatch.guard.occupation import Occupation
from otdispatch.dispatch.policies.policy import Policy
from otdispatch.dispatch.territory.movements import StoppingPoint
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.model import CourseConnection


class ConnectionPolicy(Policy):
    """Withholds a train's route out of a station until its connections there let it leave."""

    source = ConstraintSource("connection", Strength.FIXED)

    def __init__(self, occupation: Occupation, table: ConstraintTable) -> None:
        self._occupation, self._table = occupation, table

    def consider(self, request: RouteRequest, now: float) -> None:
        schedule, point = request.schedule, request.point
        here = [connection for connection in schedule.course.connections if _is_kept_at(schedule, connection, point)]
        if not here:
            return
        arrival = self._occupation.arrival_of_feeder
        leaves, feeder = max((c.departure(arrival(c), schedule.calls[c.call]), c.feeder) for c in here)
        if self._occupation.awaits_stock(request.course, now):
            # However soon we would give up on that feeder, the course has no place to start from until then.
            self._table.propose(Constraint(self.source, request.course, "feeder", None, (feeder,), leaves, point))
        elif leaves - LEAD > now + SOON and leaves > request.needed_at:
            self._table.propose(
                Constraint(self.source, request.course, "feeder", None, (feeder,), leaves - LEAD, point)
            )


def _is_kept_at(schedule: Schedule, connection: CourseConnection, point: StoppingPoint) -> bool:
    if point.step is None:
        return connection.call == schedule.first_call
    station, vertex = schedule.calls[connection.call].station, schedule.points[connection.call]
    is_there = vertex is not None and abs(vertex.index - point.index) <= 1
    return is_there and any(code == station for _, code in point.step.stations)
