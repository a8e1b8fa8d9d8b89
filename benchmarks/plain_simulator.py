"""A second simulator, with none of the first one's track, locks or motion. It has what the guard may rely on, no more.

Trains run at one speed and stop at once. Each edge and switch is held until the tail has left it. There is no direction
lock, and each route is reserved by itself. What OpenTrack may do either way is drawn from the seed.
"""

from collections import Counter
from dataclasses import dataclass, field
from math import ceil, inf
from random import Random

from otdispatch.messages import CommandName, Event, EventName
from otdispatch.model.route_graph import RouteGraphs
from otdispatch.model.turn_rounds import staying_stock

_SHORT_OF_SIGNAL = 10.0


@dataclass(eq=False)
class _Train:
    """Places are metres that the head has run. `marks` are what happens ahead, each with its place."""

    course: object
    options: list
    calls: dict
    length: float
    speed: float
    acts_at: float
    head: float = 0.0
    authority: float = 0.0
    marks: list = field(default_factory=list)
    allowed: set | None = None
    has_entered: bool = False
    call: int = -1
    last_call: int = 0
    route: str = ""
    stands_until: float | None = None


class PlainSimulator:
    def __init__(self, model, delays, trial, now):
        self.now, self.trains, self._model, self._trial = now, {}, model, trial
        self._owners, self._events, self._arrivals = {}, [], {}
        edges = {frozenset(edge) for route in model.routes.values() for edge in route.edges(model.vertices)}
        self._switches = {vertex for vertex, count in Counter(v for edge in edges for v in edge).items() if count > 1}
        random, graphs = Random(f"habits {trial.seed}"), RouteGraphs(model)
        self._keeps_connections, self._waits_at_platform = random.random() < 0.7, random.random() < 0.5
        self._last_dwell, self._created_early = random.choice([0, 0, 200]), random.choice([0, 0, 60])
        self._turns = staying_stock(model) if trial.keeps_stock else {}
        self._stock_from = {turn.course: feeder for feeder, turn in self._turns.items()}
        for course in model.courses.values():
            graph, formation = graphs.of(course), model.formations[course.formation]
            points = graph.locate(course.calls)
            starts = graph.starts if trial.starts_on_alternatives else graph.starts[:1]
            due = next(call.last_time for call in course.calls if call.last_time is not None)
            speed, enters = formation.top_speed * random.uniform(0.5, 1), due + delays[course.id] - self._created_early
            train = _Train(course, starts, graph.calls_on_steps(points), formation.length, speed, enters)
            train.last_call = max(number for number, point in enumerate(points) if point)
            self.trains[course.id] = train

    @property
    def next_time(self):
        return min((train.acts_at for train in self.trains.values()), default=inf)

    def advance(self, until):
        while self.next_time <= until:
            train = min(self.trains.values(), key=lambda train: train.acts_at)
            self.now = max(self.now, train.acts_at)
            train.acts_at = self._act(train)
        self.now, events, self._events = until, self._events, []
        return events

    def command(self, command):
        train = self.trains.get(command.train)
        if train and train.allowed is not None and command.route:
            (train.allowed.add if command.name == CommandName.SET_ROUTE_ALLOWED else train.allowed.discard)(
                command.route
            )
            self._wake([train])

    def break_down(self, course, duration):
        train = self.trains[course]
        train.acts_at = (self.now if train.acts_at == inf else train.acts_at) + duration

    def _act(self, train):
        """Do what is due, and return when the next thing is."""
        if train.allowed is None:
            train.allowed = set()
            self._say(EventName.TRAIN_CREATED, train)
        if not train.has_entered and not self._reserve(train):
            return inf
        while True:
            if train.stands_until is not None:
                if (leaves := self._leaves_at(train)) > self.now:
                    return leaves
                if train.call == train.last_call:
                    return self._finish(train)
                if self._waits_at_platform and self._is_at_its_signal(train) and not self._reserve(train):
                    return inf
                train.stands_until = None
                self._say(EventName.TRAIN_DEPARTURE, train, call=train.call)
            if not train.marks or train.marks[0][0] > train.head:
                break
            self._pass(train, *train.marks.pop(0)[1:])
        while self._wants_a_route(train) and self._reserve(train):
            pass
        end = train.authority - _SHORT_OF_SIGNAL * bool(train.options)
        stops = [end, end - self._trial.reserves_ahead - 500, *(mark[0] for mark in train.marks[:1])]
        if train.marks and train.marks[0][0] <= train.head:
            return self.now
        if not (ahead := [place for place in stops if train.head < place <= max(end, self._next_call_at(train))]):
            return inf if train.options else self._finish(train)
        train.head, before = min(ahead), train.head
        return self.now + (train.head - before) / train.speed

    def _next_call_at(self, train):
        return next((mark[0] for mark in train.marks if mark[1] == "call"), -inf)

    def _stops_ahead(self, train):
        return any(kind == "call" and train.course.calls[what].stops for _, kind, what in train.marks)

    def _wants_a_route(self, train):
        if not train.options or self._stops_ahead(train):
            return False
        reach = _SHORT_OF_SIGNAL + (0 if train.options[0].reverses else self._trial.reserves_ahead + 500)
        return train.head >= train.authority - reach - 1e-6

    def _is_at_its_signal(self, train):
        return bool(train.options) and not self._stops_ahead(train) and train.authority - train.head < 400

    def _reserve(self, train):
        if not train.has_entered and self._stock_from.get(train.course.id) in self.trains:
            return False
        for step in train.options:
            parts = self._parts(step.route)
            if step.route in train.allowed and all(self._owners.get(part, train) is train for part in parts):
                self._take(train, step, parts)
                return True
        return False

    def _parts(self, key):
        """Each edge and switch of a route, with how far along the route it ends."""
        route, parts, offset = self._model.routes[key], {}, 0.0
        for edge, length in zip(route.edges(self._model.vertices), route.lengths, strict=True):
            parts |= dict.fromkeys(self._switches & {edge[0]}, offset)
            offset += length
            parts |= dict.fromkeys([frozenset(edge), *self._switches & {edge[1]}], offset)
        return parts

    def _take(self, train, step, parts):
        start, calls = train.authority, train.calls.get(step, {})
        if step.reverses:
            start = train.head + max(train.head - train.length - train.authority + step.turns_at, 1 - step.length)
            train.marks = [(max(train.head, start + train.length), kind, what) for _, kind, what in train.marks]
        marks = [mark for mark in train.marks if mark[1] != "clear" or mark[2] not in parts]
        marks += [(start + offset + train.length, "clear", part) for part, offset in parts.items()]
        marks += [
            (start + self._head_at(train, step, call, offset), "call", call)
            for call, offset in calls.items()
            if call > train.call
        ]
        entry = start
        if not train.has_entered and 0 in calls:
            # It stands at its platform, and is heard to enter the route only when it leaves.
            entry = train.head = calls[0]
        marks += [
            (entry, EventName.ROUTE_ENTRY, step.route),
            (start + step.length + train.length, EventName.ROUTE_EXIT, step.route),
        ]
        train.marks = sorted(marks, key=lambda mark: (mark[0], mark[1] != "clear", mark[1] != "call"))
        train.has_entered, train.authority, train.options = True, start + step.length, step.following
        train.route = step.route
        self._owners |= dict.fromkeys(parts, train)
        self._say(EventName.ROUTE_RESERVED, train, step.route)

    def _head_at(self, train, step, call, vertex):
        end, position = step.length - _SHORT_OF_SIGNAL, self._trial.stop_position
        if position == "head" or not call or not train.course.calls[call].stops:
            return vertex
        signal = self._model.vertices[self._model.routes[step.route].vertices[-1]]
        is_at_signal = position == "signal" and signal.station == train.course.calls[call].station
        return max(vertex, end if is_at_signal else min(vertex + train.length / 2, end))

    def _pass(self, train, kind, what):
        if kind == "clear":
            del self._owners[what]
            self._wake(self.trains.values())
        elif kind != "call":
            self._say(kind, train, what)
        else:
            train.call, call = what, train.course.calls[what]
            self._arrivals[train.course.id, what] = self.now
            self._wake(self.trains.values())
            if what or not call.stops:
                self._say(EventName.TRAIN_ARRIVAL if call.stops else EventName.TRAIN_PASS, train, call=what)
            if call.stops:
                is_last = what == train.last_call
                train.stands_until = self.now + self._last_dwell if is_last else call.earliest_departure(self.now)

    def _leaves_at(self, train):
        connections = [c for c in train.course.connections if c.call == train.call and self._keeps_connections]
        call = train.course.calls[train.call]
        waits = (c.departure(self._arrivals.get((c.feeder, c.feeder_call), inf), call) for c in connections)
        return max([train.stands_until, *waits])

    def _finish(self, train):
        self._owners = {part: owner for part, owner in self._owners.items() if owner is not train}
        del self.trains[train.course.id]
        self._leave_stock(train)
        self._say(EventName.TRAIN_DELETED, train)
        self._wake(self.trains.values())
        return inf

    def _leave_stock(self, feeder):
        """The next course has the platform's edges from now on, if it can start there."""
        turn = self._turns.get(feeder.course.id)
        platform = turn and turn.platforms.get(feeder.route)
        train = turn and self.trains.get(turn.course)
        if platform and train and (starts := [step for step in train.options if step.route == platform.start]):
            shared = self._parts(feeder.route).keys() & self._parts(platform.start).keys()
            train.options = starts
            self._owners |= {part: train for part in shared - self._switches if part not in self._owners}

    def _wake(self, trains):
        for train in trains:
            if train.acts_at == inf:
                train.acts_at = self.now

    def _say(self, name, train, route="", call=None):
        event = Event(EventName(name), float(ceil(self.now)), train.course.id, route)
        if call is not None:
            planned = train.course.calls[call]
            due = planned.first_time if name == EventName.TRAIN_ARRIVAL else planned.last_time
            event.station, event.delay = planned.station, 0.0 if due is None else event.time - due
        self._events.append(event)
