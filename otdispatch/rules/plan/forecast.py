"""When each train will be ready for its next grant, and until when the track that it has is busy."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf

from otdispatch.dispatch.guard.authorities import MovementAuthority
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.model.route_graph import Step
from otdispatch.rules.plan.graphs import TimedGraph, TimedNode
from otdispatch.rules.plan.timings import Timing


@dataclass(slots=True, eq=False)
class TrainStart:
    """Where a train's plan begins. `departures` are the earliest that its connections let it leave calls."""

    schedule: Schedule
    graph: TimedGraph
    node: TimedNode
    ready: float
    departures: dict[int, float] = field(default_factory=dict)
    # What a second of its delay counts, as a share of its weight.
    certainty: float = 1.0
    # The connections that it feeds: its call, the arrival after which the other train is late, and that one's weight.
    feeds: list[tuple[int, float, float]] = field(default_factory=list)
    # The course that its stock goes on as, and the seconds that turning round takes.
    next_course: "TrainStart | None" = None
    turn_time: float = 0.0
    # Whether its plan ends with its stock standing at the platform.
    only_stands: bool = False

    @property
    def due(self) -> float:
        return (self.schedule.calls[self.graph.last_call].last_time or 0.0) + self.graph.after_last_call

    def earliest_departure(self, call: int) -> float:
        planned = self.schedule.calls[call]
        waits = (planned.stops or call == self.schedule.first_call) and not self.schedule.runs_backwards
        own = planned.departure if waits and planned.departure is not None else -inf
        return max(own, self.departures.get(call, -inf))

    def done_with(self, timing: Timing, reserved: float) -> float:
        """When the train needs the route after one that it has reserved at a given time."""
        for call, _, leaves in timing.calls:
            reserved = max(reserved, self.earliest_departure(call) - leaves)
        return reserved + timing.duration

    def time_in_hand(self, call: int, departure: float) -> float:
        """How much later than a given time it could leave a call, and still end on time."""
        for node in self.graph.nodes.values():
            for its_call, _, leaves in node.timing.calls:
                if its_call == call:
                    return max(0.0, self.due - (departure + node.timing.duration - leaves + node.remaining))
        return 0.0

    def earliest_arrival(self, call: int, now: float) -> float:
        """Minus infinity for a call that it has left behind."""
        node, ends = self.node, max(now, self.ready)
        begins = ends - node.timing.duration
        while True:
            for its_call, arrives, _ in node.timing.calls:
                if its_call >= call:
                    return begins + arrives if its_call == call else -inf
            if not node.arcs:
                return -inf
            begins, node = ends + node.arcs[0].duration, node.arcs[0].to
            ends = self.done_with(node.timing, begins)


class OccupationForecast:
    """Runs trains forward over their routes and grants. `busy` has when each section is free, and of which train."""

    def __init__(self, now: float) -> None:
        self.now = now
        self.busy: dict[int, tuple[float, str]] = {}

    def run_through_held(self, start: TrainStart, train: Train) -> None:
        """Run a train forward over the routes that it has reserved, from its last known position."""
        steps = [step for step in train.held.values() if step and step in start.graph.timings]
        if not steps:
            start.ready = -inf
            return
        head = steps.index(train.step) if train.step in steps else 0
        time = (
            virtual_reservation(start.graph.timings, train, steps[head]) if train.step in steps else train.reserved_at
        )
        time -= sum(start.graph.timings[step].duration for step in steps[:head])
        for number, step in enumerate(steps):
            timing = start.graph.timings[step]
            if number == len(steps) - 1:
                time = max(time, train.reserved_at)
            time = self._occupy(start, timing, time) if number < head else self._pass(start, timing, time)
        start.ready = time

    def run_through_granted(self, start: TrainStart, authority: MovementAuthority) -> None:
        course = authority.train.id
        for move in authority.untaken:
            free = [self.busy[section] for section in move.takes if section in self.busy]
            start.ready = max(start.ready, self.now, *(time for time, user in free if user != course))
            for step in move.steps:
                if timing := start.graph.timings.get(step):
                    start.ready = self._pass(start, timing, start.ready)

    def _pass(self, start: TrainStart, timing: Timing, reserved: float) -> float:
        self._occupy(start, timing, reserved)
        return start.done_with(timing, reserved)

    def _occupy(self, start: TrainStart, timing: Timing, reserved: float) -> float:
        for section, cleared in timing.clears.items():
            if reserved + cleared > self.busy.get(section, (self.now,))[0]:
                self.busy[section] = reserved + cleared, start.schedule.course.id
        return reserved + timing.duration


def virtual_reservation(timings: Mapping[Step, Timing], train: Train, step: Step) -> float:
    """When an unhindered train would have reserved the step, to be at this one's last known position."""
    timing = timings[step]
    elapsed = timing.time_at(train.position - step.start)
    for call, arrives, leaves in timing.calls:
        if call == train.next_call - 1 and train.arrived_at is not None:
            return train.arrived_at - arrives
        elapsed = max(elapsed, leaves) if call < train.next_call else min(elapsed, arrives)
    return train.moved_at - elapsed
