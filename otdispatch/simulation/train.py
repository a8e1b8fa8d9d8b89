"""One simulated train: what it has reserved, and how it means to run."""

from bisect import insort
from dataclasses import dataclass, field, replace
from math import inf
from typing import Final

from otdispatch.messages import Command, CommandName
from otdispatch.simulation import motion
from otdispatch.simulation.fleet import Leg, TrainProfile
from otdispatch.simulation.motion import EPSILON, Limit, Phase, braking_time, time_at, warning_time
from otdispatch.wire_names import SET_ROUTE_ALLOWED, SET_ROUTE_DISALLOWED

# What happens when the head reaches a mark. At one position, they happen in this order.
ENTER: Final = 0
PASS: Final = 1
CLEAR: Final = 2
EXIT: Final = 3
END: Final = 4
# Position, kind, a section or call number, and the route.
Mark = tuple[float, int, int, str]
NO_SECTION: Final = -1

# A run is planned this far beyond the reserved routes, and again when it gets there.
_HORIZON: Final = 15_000.0


@dataclass(slots=True, eq=False)
class SimulatedTrain:
    """A train's state in the simulator. Positions are metres of the head from the start of its first route."""

    profile: TrainProfile
    number: int
    create_at: float
    next_call: int
    options: tuple[Leg, ...]
    phases: list[Phase]
    allowed: set[str] | None = None
    # The legs under the train and reserved ahead of it, each with its start.
    path: list[tuple[float, Leg]] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    # Sections that it has apart from its path: under its stock, or reserved beyond a route that it is not allowed.
    spare_sections: frozenset[int] = frozenset()
    authority: float = 0.0
    # How many legs of `path` no longer bear on its speed, as after a reversal.
    legs_behind: int = 0
    plan_end: float = 0.0
    stop_call: int | None = None
    at_call: int | None = None
    halt_at: float = inf
    ready_at: float = 0.0
    waiting_since: float = inf
    mark_at: float = inf
    request_at: float = inf
    depart_at: float = inf
    stop_at: float = inf
    repair_at: float = inf
    report_at: float = inf
    report_every: float = inf
    delay: float = 0.0
    version: int = 0
    running: bool = False
    id: str = field(init=False)

    def __post_init__(self) -> None:
        self.id = self.profile.id

    @staticmethod
    def entering(profile: TrainProfile, number: int, now: float, delay: float) -> "SimulatedTrain":
        """A train that will appear at its first call, at its planned time plus a delay."""
        time, call = max(now, profile.entry_time + delay), profile.first_call
        starts, phases = tuple(profile.starts), motion.unplanned(time, profile.offset)
        return SimulatedTrain(profile, number, time, call + 1, starts, phases, at_call=call, ready_at=time)

    def copy(self) -> "SimulatedTrain":
        allowed = None if self.allowed is None else set(self.allowed)
        return replace(self, allowed=allowed, path=list(self.path), marks=list(self.marks))

    def obey(self, command: Command, now: float) -> None:
        """Take in a command about its routes, its dwell time or its position reports."""
        if command.name == SET_ROUTE_ALLOWED:
            if self.allowed is not None:
                self.allowed.add(command.route)
        elif command.name == SET_ROUTE_DISALLOWED:
            if self.allowed is None:
                self.allowed = {route for route, _ in self.profile.legs}
            self.allowed.discard(command.route)
        elif command.name == CommandName.SET_DWELL_TIME:
            station, dwell = command.station, max(0.0, command.time or 0.0)
            calls = (replace(call, min_dwell=dwell) if call.station == station else call for call in self.profile.calls)
            self.profile = replace(self.profile, calls=tuple(calls))
        elif command.name == CommandName.SET_SEND_POSITION_REPORTS:
            self.report_every = max(1.0, command.time) if command.flag and command.time else inf
            self.report_at = now + 1 if command.flag else inf

    def locate(self, time: float) -> tuple[str, float, float, float] | None:
        """Route, offset in it, speed and acceleration; None before it has a route."""
        position, speed, acceleration = motion.state_at(self.phases, time)
        behind = [(start, leg) for start, leg in self.path if start < position] or self.path[:1]
        if not behind:
            return None
        start, leg = behind[-1]
        return leg.route, min(position - start, leg.length), speed, acceleration

    @property
    def must_reverse(self) -> bool:
        return bool(self.options) and self.options[0].turns_at is not None

    def reverses_at(self, call: int) -> bool:
        """Whether it turns back where it stands for that call, having nowhere to run to first."""
        return self.must_reverse and any(last == call for _, leg in self.path[-1:] for _, last in leg.calls[-1:])

    def take(self, leg: Leg) -> None:
        """Add a reserved leg to its path, with a mark for all that will happen on it."""
        start, profile, marks, route = self.authority, self.profile, self.marks, leg.route
        self.path.append((start, leg))
        self.authority, self.options = start + leg.length, leg.following
        insort(marks, (start, ENTER, 0, route))
        for offset, call in leg.calls:
            if call >= self.next_call and not profile.calls[call].stops:
                insort(marks, (start + offset, PASS, call, route))
        for section, offset in leg.sections:
            kind = EXIT if section == leg.sections[-1][0] else CLEAR
            insort(marks, (start + offset + profile.length, kind, section, route))
        if not leg.following and not profile.calls[profile.last_call].stops:
            insort(marks, (self.authority, END, 0, route))

    def give_up_spare_sections(self) -> list[int]:
        """Forget its spare sections. Returns those that its path does not need, which are to be released."""
        spare, self.spare_sections = self.spare_sections, frozenset()
        return sorted(spare - {section for _, leg in self.path for section, _ in leg.sections})

    def give_up_sections_behind(self, position: float) -> list[int]:
        """For a train that starts part of the way along a route: the sections behind its tail, to be released."""
        behind = [mark for mark in self.marks if mark[1] == CLEAR and mark[0] <= position]
        for mark in behind:
            self.marks.remove(mark)
        return [mark[2] for mark in behind]

    def time_request(self, time: float, seconds_ahead: float, metres_ahead: float) -> None:
        """Ask for the next route a little before it would have to brake for its signal."""
        stops_first = self.stop_call is not None and self.plan_end <= self.authority + EPSILON
        if stops_first or not self.options or self.halt_at < inf:
            self.request_at = inf
            return
        request_at = self.phases[-1][4]
        if self.options[0].turns_at is None:
            brakes_at = braking_time(self.phases, self.authority, self.profile.braking)
            request_at = (brakes_at if brakes_at < request_at else request_at) - seconds_ahead
            if self.profile.reserves_by_speed:
                request_at = min(
                    request_at, warning_time(self.phases, self.authority, self.profile.braking, seconds_ahead)
                )
            if metres_ahead:
                request_at = min(request_at, time_at(self.phases, self.authority - metres_ahead))
            if self.profile.earlier_requests:
                request_at -= self.request_advance()
        self.request_at = request_at if request_at > time else time

    def request_advance(self) -> float:
        """The seconds by which it asks for its next route earlier than usual."""
        earlier = self.profile.earlier_requests
        return sum([earlier.get(leg.route, 0.0) for leg in self.options], 0.0) if earlier else 0.0

    def reverse(self, leg: Leg, position: float) -> None:
        """Stand at `position`, and make the tail the head. Positions go on growing, so `leg` gets a new start."""
        assert leg.turns_at is not None
        to_signal = position - self.profile.length - (self.authority - leg.turns_at)
        self.authority = position + max(to_signal, 1 - leg.length)
        # All that it holds is cleared once it is wholly on the new leg, unless that leg needs it too.
        cleared, kept = max(position, self.authority + self.profile.length), {section for section, _ in leg.sections}
        self.marks = [
            (cleared, kind, NO_SECTION if section in kept else section, route)
            for _, kind, section, route in self.marks
            if kind == EXIT or (kind == CLEAR and section not in kept)
        ]
        self.marks.sort(key=lambda mark: mark[1])
        self.legs_behind = len(self.path)

    def plan(self, time: float, *, to_signal: bool = False) -> None:
        """Plan the run to the next stop, on first choices beyond the reserved legs or only to their end."""
        position, speed, _ = motion.state_at(self.phases, time)
        profile = self.profile
        path, index, legs = self.path, self.legs_behind, []
        end, options = self.authority, () if to_signal else self.options
        self.stop_call = None
        while self.stop_call is None:
            if index < len(path):
                start, leg = path[index]
                index += 1
            elif not options or options[0].turns_at is not None or end > self.authority + _HORIZON:
                break
            else:
                start, leg = end, options[0]
                end, options = end + leg.length, leg.following
            legs.append((start, leg))
            for offset, call in leg.calls:
                if call >= self.next_call and profile.calls[call].stops:
                    self.stop_call, end = call, start + offset
                    break
        leaves_model = self.stop_call is None and not legs[-1][1].following
        if self.halt_at < end:
            self.stop_call, end, leaves_model = None, self.halt_at, False
        self.plan_end = end = max(end, position)
        limits = _head_limits(legs, profile.length, position, end)
        end_speed = inf if leaves_model else 0.0
        self.phases = motion.plan(time, position, speed, limits, end_speed, profile.acceleration, profile.braking)
        self.stop_at = inf if leaves_model else self.phases[-1][4]


def _head_limits(legs: list[tuple[float, Leg]], length: float, position: float, end: float) -> list[Limit]:
    """The limits from `position` to `end`. A low one holds until the tail has left it."""
    track: list[Limit] = []
    for start, leg in legs:
        for offset, speed in leg.limits:
            if track and track[-1][1] == speed:
                track.pop()
            track.append((start + offset, speed))
    if len(track) == 1:
        return [(end, track[0][1])]
    limits: list[Limit] = []
    head, tail, last = 0, 0, len(track) - 1
    while True:
        while head < last and track[head][0] <= position:
            head += 1
        while tail < head and track[tail][0] + length <= position:
            tail += 1
        position, speed = track[head]
        if head == last or end < position:
            position = end
        if tail < head:
            for _, limit in track[tail:head]:
                if limit < speed:
                    speed = limit
            if track[tail][0] + length < position:
                position = track[tail][0] + length
        if limits and limits[-1][1] == speed:
            limits.pop()
        limits.append((position, speed))
        if position >= end:
            return limits
