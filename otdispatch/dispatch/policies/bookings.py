"""Prefer the track that the timetable means a train to take."""

from math import inf

from otdispatch.dispatch.constraints.table import Constraint, ConstraintSource, ConstraintTable, Strength
from otdispatch.dispatch.guard.guard import RouteRequest
from otdispatch.dispatch.policies.policy import Policy
from otdispatch.dispatch.territory.bookings import Bookings
from otdispatch.dispatch.tracking.traffic import Traffic

# Where trains share track both ways, one waits so many seconds for the track that the timetable names. On another it
# would cross other trains' ways, and take a platform that is booked for one of them.
_PATIENCE = 45.0


class BookingPolicy(Policy):
    """Has a train prefer its booked track, and wait a little for one that the timetable names."""

    source = ConstraintSource("booking", Strength.PREFERENCE)

    def __init__(self, bookings: Bookings, traffic: Traffic, table: ConstraintTable, *, is_two_way: bool) -> None:
        self._is_two_way = is_two_way
        self._bookings, self._traffic, self._table = bookings, traffic, table

    def consider(self, request: RouteRequest, now: float) -> None:
        if len(request.moves) < 2:
            return
        schedule, point = request.schedule, request.point
        named = self._bookings.moves_to_named_track(schedule, point) if self._is_two_way else []
        if booked := named or self._bookings.moves_to_booked_track(schedule, point, self._traffic.has_made_call):
            routes, until = request.routes_other_than(booked), request.needed_at + _PATIENCE if named else inf
            self._table.propose(
                Constraint(self.source, request.course, "booked-track", routes, until=until, signal=point)
            )
