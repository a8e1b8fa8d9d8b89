"""Which routes each train is allowed: the difference between what should be open and what is, as commands."""

from collections.abc import Container, Iterable

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate
from otdispatch.messages import Command, allow, disallow, position_report, position_reports

# Seconds between a held train's position reports, which keep the dispatcher's clock going.
_HEARTBEAT = 30.0


class Permissions:
    """A route should be open unless a hold closes it or the guard withholds it.

    A train that has just been created has no route allowed or, with `all_open`, as in a prediction, every route.
    """

    def __init__(self, territory: Territory, *, all_open: bool = False) -> None:
        self._every_route = tuple(territory.model.routes)
        self.allows_again, self._all_open = territory.settings.opentrack.allow_again_on_reserve, all_open
        # What is not allowed, of a train's own routes, and what its holds had closed when that was last sent.
        self._shut: dict[Train, set[str]] = {}
        self._closed: dict[Train, dict[str, None]] = {}
        self.commands: list[Command] = []

    def update(
        self,
        change: TrainUpdate | None,
        holds: list[tuple[Train, dict[str, None]]],
        grants: list[tuple[Train, list[str]]],
    ) -> None:
        """Carry out and empty the two lists of changes."""
        gone = change.train if change and change.is_gone else None
        if change and change.is_new:
            self.introduce(change.train)
        if (
            change
            and change.is_reservation
            and self.allows_again
            and change.route_taken not in self._closed.get(change.train, ())
        ):
            self.commands += (
                [] if change.route_taken in change.train.withheld else [allow(change.train.id, change.route_taken)]
            )
        # OpenTrack needs no commands for a train that it has deleted.
        for train, closed in holds:
            if train is not gone:
                before, self._closed[train] = self._closed.get(train, {}), closed
                self._send_difference(train, (*closed, *before), closed)
                if bool(before) != bool(closed):
                    self.commands.append(position_reports(train.id, _HEARTBEAT if closed else None))
        for train, routes in grants:
            self._send_difference(train, routes, train.closed)
        holds.clear()
        grants.clear()
        if gone:
            self._shut.pop(gone, None)
            self._closed.pop(gone, None)

    def introduce(self, train: Train, *, is_in_doubt: bool = False) -> None:
        """Send all that a train is allowed. One that was not followed from the start may have been allowed too much."""
        routes = train.schedule.route_graph.routes if train.schedule else self._every_route
        shut = train.withheld.union(train.closed if train.is_outside else ())
        if shut:
            self._shut[train] = shut
        if self._all_open or is_in_doubt or not train.is_from_start:
            self.commands += [
                disallow(train.id, route) for route in routes if route in shut and route not in train.held
            ]
        if not self._all_open:
            self.commands += [allow(train.id, route) for route in routes if route not in shut]

    def ask_position(self, course: str) -> None:
        self.commands.append(position_report(course))

    def _send_difference(self, train: Train, routes: Iterable[str], closed: Container[str]) -> None:
        shut = self._shut.setdefault(train, set())
        for route in routes:
            if route in closed or route in train.withheld:
                if route not in shut:
                    shut.add(route)
                    self.commands.append(disallow(train.id, route))
            elif route in shut:
                shut.remove(route)
                self.commands.append(allow(train.id, route))
