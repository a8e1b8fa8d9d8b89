"""Where trains really stand at their stops, and so which switches they block.

The exports do not say whether a train stops with its head or its middle at the station vertex, or at the signal. The
worst is assumed until there is evidence:

| Evidence                                    | Shows                                                       |
|---------------------------------------------|-------------------------------------------------------------|
| A position report from the standing train   | where its head is                                           |
| Such reports from earlier stops in the run  | how this model stops its trains                             |
| `routePartReleased`                         | that it has cleared one more switch                         |
| Another train's reservation                 | that it has cleared that route                              |
| A timetable that works, but only if it fits | that the modeller means it to                               |
"""

from math import inf

from otdispatch.dispatch.territory.booked_stops import BookedStops
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.movements import STOPS_SHORT, StoppingPoint
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import Train, TrainUpdate

# A reported head matches a stop position if it is within so many metres of it.
_TOLERANCE = 30.0
# If no report has come so many seconds after asking, and none ever has, reports are taken to be switched off.
_LONGEST_ANSWER = 60.0


class StopPositions:
    """Estimates what each train blocks at its stop."""

    def __init__(self, territory: Territory, traffic: Traffic) -> None:
        self._traffic = traffic
        self._graphs, self._booked = territory.cached(MovementGraphs), territory.cached(BookedStops)
        # Indexes into `StoppingPoint.head_offsets` of the stop positions that fit every report so far.
        self._possible = [0, 1, 2]
        # The trains that stand where they may block a switch, with the sections that others have since reserved.
        self._uncertain: dict[Train, tuple[StoppingPoint, set[int]]] = {}
        self._answers_due: dict[Train, float] = {}
        self._to_ask: list[str] = []

    @property
    def deadline(self) -> float:
        return min(self._answers_due.values()) if self._answers_due else inf

    @property
    def assumption(self) -> tuple[int, int]:
        """A value that changes whenever the assumed stop position of trains changes."""
        return self._possible[0], self._possible[-1]

    def take_position_requests(self) -> list[str]:
        """The trains that should be asked for a position report."""
        courses, self._to_ask = self._to_ask, []
        return courses

    def occupied_at(self, course: str, point: StoppingPoint, *, optimistic: bool = False) -> frozenset[int]:
        """What a train blocks at a point. `optimistic` trusts the timetable further than is safe, as a plan may."""
        if not point.occupied_if_short:
            return point.occupies
        train = self._traffic.trains.get(course)
        train = train if train and train.step is point.step else None
        head, cleared = self._head(course, point, train, optimistic), set[int]()
        if train and (known := self._uncertain.get(train)):
            cleared = known[1]
        return point.occupies.difference(
            cleared, (resource for resource, clears_at in point.occupied_if_short if clears_at <= head)
        )

    def follow(self, change: TrainUpdate, point: StoppingPoint | None) -> list[str]:
        """Gather evidence. `point` is the end of the train's routes. Returns the trains of which more is now known."""
        train, known = change.train, list[str]()
        if change.is_reservation:
            reserved = {section for section, _ in self._graphs.sections[change.route_taken]}
            for other, (its_point, cleared) in self._uncertain.items():
                if other is not train and (found := reserved.intersection(r for r, _ in its_point.occupied_if_short)):
                    cleared |= found
                    known.append(other.id)
        if change.is_gone or point is None or point.step is not train.step:
            self._uncertain.pop(train, None)
            self._answers_due.pop(train, None)
        elif train.stood_at is not None:
            self._answers_due.pop(train, None)
            self._learn(train, point)
        elif train.arrived_at is not None and train not in self._uncertain and self._is_worth_asking(point):
            self._uncertain[train] = point, set()
            self._answers_due[train] = train.arrived_at + _LONGEST_ANSWER
            self._to_ask.append(train.id)
        return [*known, train.id] if point and point.occupied_if_short and not change.is_gone else known

    def assume_the_worst(self) -> None:
        """A train that was assumed to stand clear seems not to, so the timetable is no longer taken as evidence."""
        self._possible = [0]

    def expire(self, now: float) -> list[str]:
        """The trains whose position reports are overdue."""
        silent = [train for train, time in self._answers_due.items() if time <= now]
        for train in silent:
            del self._answers_due[train]
        return [train.id for train in silent]

    def _is_worth_asking(self, point: StoppingPoint) -> bool:
        if point.call is None or not point.moves:
            return False
        heads = [point.head_offsets[position] for position in self._possible]
        return bool(point.occupied_if_short) or heads[-1] - heads[0] > 2 * _TOLERANCE

    def _learn(self, train: Train, point: StoppingPoint) -> None:
        """Narrow down the stop positions. Only a report from within the dwell counts: later, the train may move up."""
        assert train.schedule is not None and train.step is not None and train.stood_at is not None
        if point.call is None or point.call != train.next_call - 1 or train.arrived_at is None:
            return
        if train.reported_at <= train.schedule.calls[point.call].earliest_departure(train.arrived_at):
            head = train.stood_at - train.step.start
            self._possible = [n for n in self._possible if abs(point.head_offsets[n] - head) <= _TOLERANCE] or [0]

    def _head(self, course: str, point: StoppingPoint, train: Train | None, optimistic: bool) -> float:
        """The least offset that the head can have. `train` is given once it is on the point's route."""
        if train and train.step and train.stood_at is not None:
            return max(train.stood_at, train.position - STOPS_SHORT) - train.step.start
        is_silent = train in self._uncertain and train not in self._answers_due and not self._traffic.sees_positions
        is_trusted = self._booked.meets_long_train(course, point.call) and self._booked.fits(course, point)
        is_trusted = is_trusted or ((is_silent or optimistic) and self._booked.is_passed(course, point.call))
        # After a wrong guess the standing train can leave first, unless it reverses towards the train that it blocks.
        is_trusted = is_trusted and not any(move.steps[0].reverses for move in point.moves)
        head = point.head_offsets[self._possible[-1 if is_trusted else 0]] - STOPS_SHORT
        if train and train.step:
            head = max(head, train.position - train.step.start - STOPS_SHORT)
            if train.parts_released and point.clear_of_switches:
                head = max(head, point.clear_of_switches[: train.parts_released][-1])
        return head
