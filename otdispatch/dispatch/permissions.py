"""Which routes each train is allowed: the difference between what should be open and what is, as commands."""

from collections.abc import Container, Iterable

from otdispatch.dispatch.constraints.table import ConstraintTable
from otdispatch.dispatch.guard.authorities import MovementAuthorities
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.messages import Command, allow, disallow, position_report, position_reports, start_itinerary

# Seconds between a held train's position reports, which keep the dispatcher's clock going.
_HEARTBEAT = 30.0


class Permissions:
    """Turns constraints and grants into commands: a route is allowed unless the table or the guard closes it.

    A train that has just been created has no route allowed or, with `all_open`, as in a prediction, every route.
    """

    def __init__(
        self, territory: Territory, table: ConstraintTable, authorities: MovementAuthorities, *, all_open: bool = False
    ) -> None:
        self._table, self._authorities, self._every_route = table, authorities, tuple(territory.model.routes)
        self._allows_again, self._all_open = territory.settings.opentrack.allow_again_on_reserve, all_open
        # By course: the routes last sent as disallowed, and those that the table had closed at that time.
        self._disallowed: dict[str, set[str]] = {}
        self._closed: dict[str, dict[str, None]] = {}
        self._start_priorities: dict[str, int] = {}
        self._itineraries = territory.model.itineraries
        self.commands: list[Command] = []

    def take_commands(self) -> list[Command]:
        commands, self.commands = self.commands, []
        return commands

    def send(self, command: Command) -> None:
        """Queue a command other than a route permission."""
        self.commands.append(command)

    def update(self, change: TrainUpdate | None) -> None:
        """Queue the commands for all that has changed since the last call."""
        gone = change.train.id if change and change.is_gone else None
        if change and change.is_new:
            self.introduce(change.train)
        if change and change.is_reservation and self._allows_again:
            course, route = change.train.id, change.route_taken
            if route not in self._closed.get(course, ()) and route not in self._authorities.withheld(course):
                self.commands.append(allow(course, route))
        if gone or self._table.route_changes or self._authorities.route_changes or self._authorities.starts:
            self._send_changes(gone)

    def _send_changes(self, gone: str | None) -> None:
        """`gone` is a train that OpenTrack has just deleted, and which needs no commands."""
        for course, closed in self._table.take_route_changes():
            if course != gone:
                before, self._closed[course] = self._closed.get(course, {}), closed
                self._send_difference(course, (*closed, *before), closed)
                if bool(before) != bool(closed):
                    self.commands.append(position_reports(course, _HEARTBEAT if closed else None))
        for train, route in self._authorities.take_starts():
            self._choose_start(train, route)
        for course, routes in self._authorities.take_route_changes():
            if course != gone:
                self._send_difference(course, routes, self._closed.get(course, ()))
        if gone:
            self._disallowed.pop(gone, None)
            self._closed.pop(gone, None)
            self._start_priorities.pop(gone, None)

    def introduce(self, train: Train, *, is_uncertain: bool = False) -> None:
        """Send a train's first permissions. One that was not followed from its start may have routes to disallow."""
        routes = train.schedule.route_graph.routes if train.schedule else self._every_route
        closed = self._table.closed_routes(train.id)
        disallowed = self._disallowed[train.id] = {*self._authorities.withheld(train.id), *closed}
        if self._all_open or is_uncertain or not train.is_from_start:
            self.commands += [disallow(train.id, r) for r in routes if r in disallowed and r not in train.held]
        if not self._all_open:
            self.commands += [allow(train.id, route) for route in routes if route not in disallowed]

    def ask_position(self, course: str) -> None:
        """Ask for one position report, unless the train is held: the request would end its periodic reports."""
        if not self._closed.get(course):
            self.commands.append(position_report(course))

    def _choose_start(self, train: Train, route: str) -> None:
        """Name the itinerary that starts with `route`. OpenTrack may try no other, whatever routes it is allowed."""
        assert train.schedule is not None
        names = train.schedule.course.itineraries
        priority = next((n for n, name in enumerate(names, 1) if route in self._itineraries[name]), 1)
        if priority != self._start_priorities.get(train.id, 1):
            self._start_priorities[train.id] = priority
            self.commands.append(start_itinerary(train.id, priority))

    def _send_difference(self, course: str, routes: Iterable[str], closed: Container[str]) -> None:
        disallowed, withheld = self._disallowed.setdefault(course, set()), self._authorities.withheld(course)
        for route in routes:
            if route in closed or route in withheld:
                if route not in disallowed:
                    disallowed.add(route)
                    self.commands.append(disallow(course, route))
            elif route in disallowed:
                disallowed.remove(route)
                self.commands.append(allow(course, route))
