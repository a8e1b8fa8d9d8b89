"""Judges a plan by playing its events. It shares nothing with the solver but the data classes."""

from otdispatch.planning.problem import Plan, Problem, StartEvent


def find_fault(problem: Problem, plan: Plan) -> str | None:
    """The first thing that is wrong with the plan, as a sentence, or None if it is valid and states its true cost."""
    fault = find_event_fault(problem, plan)
    if fault is None and (cost := true_cost(problem, plan)) != plan.cost:
        return f"The stated cost is {plan.cost}, but the events cost {cost}."
    return fault


def find_event_fault(problem: Problem, plan: Plan) -> str | None:
    return _Playback(problem).play(plan.events)


def true_cost(problem: Problem, plan: Plan) -> int:
    times = {(event.train, event.operation): event.time for event in plan.events}
    cost = 0
    for delay in problem.objective:
        time = times.get((delay.train, delay.operation))
        if time is not None and time >= delay.threshold:
            cost += delay.coeff * (time - delay.threshold) + delay.increment
    return cost


class _Playback:
    def __init__(self, problem: Problem) -> None:
        self._trains = problem.trains
        self._now = 0
        self._last: dict[int, StartEvent] = {}
        self._holder: dict[str, int] = {}
        # The last train to leave each resource, and when that is released. It has itself waited for all before it.
        self._released: dict[str, tuple[int, int]] = {}

    def play(self, events: tuple[StartEvent, ...]) -> str | None:
        for number, event in enumerate(events):
            if fault := self._path_fault(event) or self._take_resources(event):
                details = f"time {event.time}, train {event.train}, operation {event.operation}"
                return f"events[{number}] ({details}) {fault}."
            self._now, self._last[event.train] = event.time, event
        for train, operations in enumerate(self._trains):
            if train not in self._last or self._last[train].operation != len(operations) - 1:
                return f"Train {train} does not reach its last operation, {len(operations) - 1}."
        return None

    def _path_fault(self, event: StartEvent) -> str | None:
        if not (0 <= event.train < len(self._trains) and 0 <= event.operation < len(self._trains[event.train])):
            return "names no operation of the problem"
        operations, last = self._trains[event.train], self._last.get(event.train)
        operation = operations[event.operation]
        if event.time < self._now:
            return f"is earlier than the event before it, at {self._now}"
        if event.time < operation.start_lb:
            return f"starts before its start_lb, {operation.start_lb}"
        if operation.start_ub is not None and event.time > operation.start_ub:
            return f"starts after its start_ub, {operation.start_ub}"
        if last is None:
            return "is the train's first event, but not its operation 0" if event.operation else None
        previous = operations[last.operation]
        if event.operation not in previous.successors:
            return f"is no successor of operation {last.operation}"
        if event.time - last.time < previous.min_duration:
            return f"ends operation {last.operation} before its min_duration, {previous.min_duration}"
        return None

    def _take_resources(self, event: StartEvent) -> str | None:
        operations = self._trains[event.train]
        if last := self._last.get(event.train):
            for resource, release_time in operations[last.operation].resources:
                self._holder.pop(resource, None)
                _, free = self._released.get(resource, (event.train, 0))
                self._released[resource] = (event.train, max(free, event.time + release_time))
        for resource, _ in operations[event.operation].resources:
            if (holder := self._holder.setdefault(resource, event.train)) != event.train:
                return f"takes {resource!r}, which train {holder} still holds"
            other, free = self._released.get(resource, (event.train, 0))
            if other != event.train and event.time < free:
                return f"takes {resource!r}, which train {other} releases only at {free}"
        return None
