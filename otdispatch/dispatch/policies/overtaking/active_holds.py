"""The holds that are in force, by the train that waits, by the train that it waits for, and by siding."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from otdispatch.dispatch.constraints.table import Constraint
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.territory.tracks import Track
from otdispatch.dispatch.tracking.trains import Train


@dataclass(slots=True, eq=False)
class Hold:
    """The progress of an overtaking: a train is to stay on a track until the overtakers have their routes.

    What binds the train is the `constraint`, which is in the table for as long as the hold lasts.
    """

    train: Train
    visit: StationVisit
    track: Track
    planned_departure: float
    ordered_at: float
    overtakers: dict[Train, StationVisit] = field(default_factory=dict)
    constraint: Constraint | None = None
    committed: bool = False
    reached_at: float | None = None
    stopped_at: float | None = None
    position: float = 0.0


_NO_HOLDS: Mapping[StationVisit, Hold] = {}


class ActiveHolds:
    """The holds in force, indexed by waiting train and by the routes over their sidings."""

    def __init__(self, territory: Territory) -> None:
        self._routes_over = territory.routes_over
        self._by_train: dict[Train, dict[StationVisit, Hold]] = {}
        self._by_route: dict[str, list[Hold]] = {}

    def __iter__(self) -> Iterator[Hold]:
        return iter([hold for own in self._by_train.values() for hold in own.values()])

    def __bool__(self) -> bool:
        return bool(self._by_train)

    def of(self, train: Train) -> Mapping[StationVisit, Hold]:
        return self._by_train.get(train, _NO_HOLDS)

    def awaiting(self, overtaker: Train) -> list[Hold]:
        return [hold for own in self._by_train.values() for hold in own.values() if overtaker in hold.overtakers]

    def promised(self, route: str) -> Sequence[Hold]:
        """The holds whose sidings a route runs over."""
        return self._by_route.get(route, ())

    def add(self, hold: Hold) -> None:
        self._by_train.setdefault(hold.train, {})[hold.visit] = hold
        for route in self._routes_over[hold.track]:
            self._by_route.setdefault(route, []).append(hold)

    def remove(self, hold: Hold) -> None:
        del self._by_train[hold.train][hold.visit]
        if not self._by_train[hold.train]:
            del self._by_train[hold.train]
        for route in self._routes_over[hold.track]:
            self._by_route[route].remove(hold)
