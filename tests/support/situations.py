"""Put trains where a test wants them, by feeding the dispatcher the events that OpenTrack would send.

On the default railway, G is due at C at 08:24 and IC at 08:32. So at B, the lead of IC is the delay of G,
less that of IC, less 480 s.
"""

from collections import defaultdict

from otdispatch.messages import Event, EventName
from otdispatch.model.route_graph import RouteGraphs
from otdispatch.units import parse_clock
from tests.support.lines import project_of, railway, route_key


class Situation:
    def __init__(self, model=None, *settings, clock="08:20", reservations=True):
        self.model = model or railway()
        self.core = project_of(self.model, *settings).dispatcher()
        self.now, self.reservations = parse_clock(clock), reservations
        self.commands, self.decisions = [], []
        self._ways, self._steps, self._late = RouteGraphs(self.model), {}, {}
        self._disallowed = defaultdict(set)
        self.send("simStarted")

    def send(self, name, train="", route="", **fields):
        """One event. A route goes by its short name, or by its id."""
        key = route if not route or route in self.model.routes else route_key(self.model, route)
        output = self.core.handle(Event(EventName(name), self.now, train, key, **fields))
        for command in output.commands if output else ():
            self.commands.append(command)
            if command.name == "setRouteDisallowed":
                self._disallowed[command.train].add(command.route)
            elif command.name == "setRouteAllowed":
                self._disallowed[command.train].discard(command.route)
        self.decisions += output.decisions if output else ()
        return self

    def at(self, clock):
        self.now = parse_clock(clock)
        return self.send("ping")

    def start(self, train, *, late=0, km=0, via=""):
        """Create a train, let it leave its origin and bring it onto the route that covers a kilometre."""
        course = self.model.courses[train]
        self._late[train] = late
        self.send("trainCreated", train)
        self.send("trainDeparture", train, station=course.calls[0].station, delay=late)
        self._take(train, self._ways.of(course).main[0])
        return self.move(train, km=km, via=via)

    def move(self, train, *, km, via=""):
        """Run on, over first choices or over the track `via`, such as `B_2`. Stations left behind are reported."""
        while (step := self._steps[train]).end <= km * 1000:
            for offset, station in step.stations:
                if offset:
                    self.send("trainDeparture", train, station=station, delay=self._late[train])
            chosen = [s for s in step.following if via and s.route.endswith(via)]
            self._take(train, (chosen or step.following)[0])
            self.send("routeExit", train, step.route)
        return self

    def _take(self, train, step):
        if self.reservations:
            self.send("routeReserved", train, step.route)
        self._steps[train] = step
        self.send("routeEntry", train, step.route)

    def report(self, train, *, late=None, offset=0):
        """A position report from the route that the train is on."""
        self._late[train] = self._late[train] if late is None else late
        return self.send("trainPositionReport", train, self._steps[train].route, delay=late, offset=offset)

    def into_siding(self, train, track="B_2", km=12):
        """Bring a train to a stand at the signal of a siding."""
        self.move(train, km=km, via=track)
        step = self._steps[train]
        return self.send("trainStopped", train, step.route, offset=step.length)

    def last(self, train="G", other="IC", station="B"):
        found = [d for d in self.decisions if (d.train, d.other, d.station) == (train, other, station)]
        return found[-1] if found else None

    def verdict(self, train="G", other="IC", station="B"):
        decision = self.last(train, other, station)
        return decision and (decision.action, decision.reason)

    def closed(self, train="G"):
        """The names of the routes that a train is not allowed."""
        return {self.model.routes[key].name for key in self._disallowed[train]}

    def delay(self, train):
        return self.core.traffic.trains[train].delay(self.now)


HELD = ("hold", "lead-above-threshold")


def late_freight(model=None, *settings, late=900, km=5, **options):
    """At 08:20, IC leaves A on time, behind G."""
    return Situation(model, *settings, **options).start("G", late=late, km=km).start("IC")
