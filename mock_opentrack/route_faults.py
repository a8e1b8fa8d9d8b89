"""The faults under which a train does not take a route although it is allowed to."""

from collections import defaultdict

from mock_opentrack.faults import Faults
from otdispatch.messages import Command, CommandName, Event, EventName, allow, disallow
from otdispatch.simulation.fleet import Fleet


class RouteFaults:
    """Stands between the dispatcher's commands and the simulator, and withholds some permissions."""

    def __init__(self, fleet: Fleet, faults: Faults) -> None:
        self._fleet, self._faults = fleet, faults
        self._allowed: dict[str, set[str]] = defaultdict(set)
        # For each train that has no route yet, the first routes on which it will not start.
        self._shunned_starts: dict[str, set[str]] = {}

    def observe(self, event: Event) -> list[Command]:
        """Note an event, and return any commands that it makes due for the simulator."""
        if event.name == EventName.TRAIN_CREATED and self._has_fixed_start(event.train):
            self._shunned_starts[event.train] = set()
            return self._start_on(event.train, 1)
        if event.name == EventName.ROUTE_RESERVED:
            # It may come to those routes again later in its run.
            return self._allow_again(event.train, self._shunned_starts.pop(event.train, set()))
        return []

    def translate(self, command: Command) -> list[Command]:
        """What the simulator gets in place of a dispatcher's command."""
        train, route = command.train, command.route
        if command.name == CommandName.SET_PRIORITY_OF_START_ITINERARY:
            obeys = "start-by-priority" in self._faults and train in self._shunned_starts
            return self._start_on(train, command.priority) if obeys and command.priority is not None else []
        if command.name == CommandName.SET_ROUTE_DISALLOWED:
            self._allowed[train].discard(route)
            return [] if "ignore-routes" in self._faults else [command]
        if command.name == CommandName.SET_ROUTE_ALLOWED:
            if route in self._faults.routes_never_set:
                return []
            self._allowed[train].add(route)
            return [] if route in self._shunned_starts.get(train, ()) else [command]
        return [command]

    def _has_fixed_start(self, train: str) -> bool:
        """Whether a train must start where its stock stands after a turn-round, whatever the faults."""
        profiles = self._fleet.profiles
        if train not in profiles or not ("start-by-priority" in self._faults or "start-on-main" in self._faults):
            return False
        feeder = profiles.get(profiles[train].stock_from)
        return not (feeder and feeder.turn_round and feeder.turn_round.platforms)

    def _start_on(self, train: str, priority: int) -> list[Command]:
        """Allow only the first route of the itinerary of that priority, or the main one if it has none of its own."""
        model, profile = self._fleet.model, self._fleet.profiles[train]
        named = {
            r for name in model.courses[train].itineraries[priority - 1 : priority] for r in model.itineraries[name]
        }
        starts = [leg.route for leg in profile.starts]
        chosen = next((route for route in starts if route in named), starts[0])
        shunned = self._shunned_starts[train] = set(starts) - {chosen}
        closing = [disallow(train, route) for route in sorted(shunned & self._allowed[train])]
        return closing + self._allow_again(train, {chosen})

    def _allow_again(self, train: str, routes: set[str]) -> list[Command]:
        return [allow(train, route) for route in sorted(routes & self._allowed[train])]
