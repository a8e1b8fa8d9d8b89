"""Tell of each refusal that makes a train wait, and of its end."""

from dataclasses import dataclass, field
from math import inf
from typing import Any

from otdispatch.dispatch.decisions import Decision, Journal
from otdispatch.dispatch.guard.movements import StoppingPoint
from otdispatch.dispatch.guard.search import UnsafeState
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.model import Model

_MOST_NAMED = 4


@dataclass(frozen=True, slots=True)
class Refusal:
    """Why a train cannot have a move, and whose moves may change that. One with no reason is ordinary signalling."""

    trains: tuple[str, ...]
    reason: str = ""
    numbers: dict[str, Any] = field(default_factory=dict)
    is_unsafe: bool = False

    @staticmethod
    def of(unsafe: UnsafeState) -> "Refusal":
        others = tuple(dict.fromkeys((*unsafe.facing, *unsafe.trains[1:])))
        if not unsafe.is_certain:
            return Refusal(others, "unproven", {}, True)
        if unsafe.facing:
            return Refusal(others, "no-place-to-meet", {}, True)
        return Refusal(others, "would-lock-up", {"trains": listed(unsafe.trains)}, True)


class Refusals:
    """A refusal comes before the route is needed, so it is told only once it has lasted until then."""

    def __init__(self, model: Model, journal: Journal) -> None:
        self._model, self._journal = model, journal
        self._untold: dict[Train, tuple[float, StoppingPoint, Refusal]] = {}
        self._told: dict[Train, Decision] = {}
        self.next_at = inf

    def refuse(self, train: Train, position: StoppingPoint, refusal: Refusal, needed_at: float) -> None:
        told = self._told.get(train)
        # Trains that follow each other take turns at being first in the way, which is no news.
        if refusal.reason and not (told and told.other in refusal.trains):
            self._untold[train] = needed_at, position, refusal
            self.next_at = min(self.next_at, needed_at)
        else:
            self._untold.pop(train, None)

    def tell(self, now: float, *, before: float) -> None:
        for train, (needed_at, position, refusal) in list(self._untold.items()):
            if needed_at < before:
                del self._untold[train]
                station, is_in_station = place_of(self._model, train, position)
                numbers = refusal.numbers if is_in_station else {**refusal.numbers, "before": True}
                decision = Decision(now, "wait", refusal.reason, train.id, refusal.trains[0], station, "", numbers)
                self._told[train] = decision
                self._journal.say(decision)
        self.next_at = min((needed_at for needed_at, _, _ in self._untold.values()), default=inf)

    def end(self, train: Train, now: float, reason: str = "granted") -> None:
        self._untold.pop(train, None)
        if told := self._told.pop(train, None):
            numbers = {"before": True} if told.numbers.get("before") else {}
            self._journal.say(Decision(now, "proceed", reason, train.id, told.other, told.station, "", numbers))


def place_of(model: Model, train: Train, position: StoppingPoint) -> tuple[str, bool]:
    """The station in which a train stands at a signal, and True; or else the next one on its way, and False."""
    assert train.schedule is not None
    step, points = position.step, train.schedule.route_graph.points
    if step is None:
        return points[0].station if points else "", True
    in_station = model.vertices[model.routes[step.route].vertices[-1]].station
    ahead = next((point.station for point in points if point.index > step.index), "")
    if in_station or not ahead:
        return in_station or (points[-1].station if points else ""), in_station != ahead or bool(step.stations)
    return ahead, False


def listed(names: tuple[str, ...]) -> str:
    if len(names) > _MOST_NAMED:
        return f"{', '.join(names[: _MOST_NAMED - 1])} and {len(names) - _MOST_NAMED + 1} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
