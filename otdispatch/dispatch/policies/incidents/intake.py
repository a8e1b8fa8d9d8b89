"""Take in the incidents that a driver announces, and pass each on to where it acts."""

from collections.abc import Callable
from math import inf

from otdispatch.dispatch.decisions import Decision, Journal
from otdispatch.dispatch.policies.incidents.closures import ClosurePolicy
from otdispatch.dispatch.policies.policy import Policy
from otdispatch.dispatch.territory.places import Places
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.tracking.traffic import Traffic
from otdispatch.dispatch.tracking.trains import TrainUpdate
from otdispatch.incidents import (
    AnnouncedIncident,
    Closure,
    LongerStop,
    SpeedRestriction,
    TrackIncident,
    dwell_time,
    position_speed,
)
from otdispatch.messages import Command
from otdispatch.units import KMH, clock


class IncidentIntake(Policy):
    """Passes closures to their policy, and has the simulator apply speed restrictions and longer stops.

    A driver announces a whole scenario at the start. What is not planned is kept from the other stages until it begins.
    """

    def __init__(
        self,
        territory: Territory,
        traffic: Traffic,
        closures: ClosurePolicy,
        journal: Journal,
        send: Callable[[Command], None],
    ) -> None:
        self._territory, self._traffic, self._journal, self._send = territory, traffic, journal, send
        self._closures, self.source = closures, closures.source
        self.restrictions: list[SpeedRestriction] = []
        # Counts the changes to `known`.
        self.changes = 0
        self._taken: set[AnnouncedIncident] = set()
        self._to_come: list[TrackIncident] = []
        # Restrictions are sent only once a train exists, since a run may take no commands before that.
        self._unsent: list[SpeedRestriction] = []
        self._stops: dict[str, list[LongerStop]] = {}

    @property
    def deadline(self) -> float:
        return min((incident.start for incident in self._to_come), default=inf)

    @property
    def known(self) -> list[TrackIncident]:
        """The closures and speed restrictions that the dispatcher knows of."""
        return [*self._closures.known, *self.restrictions]

    def take(self, incident: AnnouncedIncident) -> None:
        """Add an incident. It takes effect in the next `follow`."""
        if incident not in self._taken:
            self._taken.add(incident)
            if not isinstance(incident, LongerStop):
                self._to_come.append(incident)
                self._unsent += [incident] if isinstance(incident, SpeedRestriction) else []
            elif incident.course in self._traffic.trains:
                self._send(dwell_time(incident))
            else:
                self._stops.setdefault(incident.course, []).append(incident)

    def withdraw(self, closure: Closure) -> None:
        """End a closure before its time."""
        self._taken.discard(closure)
        self._closures.open(closure)
        self.changes += 1

    def follow(self, change: TrainUpdate | None, now: float) -> None:
        for incident in [own for own in self._to_come if own.is_planned or own.start <= now]:
            self._to_come.remove(incident)
            self.changes += 1
            if isinstance(incident, Closure):
                self._closures.close(incident)
            else:
                self.restrictions.append(incident)
            self._journal.add(Decision(max(now, 0.0), "warning", "incident", text=self._describe(incident)))
        while self._unsent and self._traffic.trains:
            restriction = self._unsent.pop(0)
            for route, (first, last) in self._territory.cached(Places).locate(restriction.place).extents.items():
                if last > first:
                    self._send(position_speed(restriction, route, first, last))
        for stop in self._stops.pop(change.train.id, ()) if change else ():
            self._send(dwell_time(stop))

    def _describe(self, incident: TrackIncident) -> str:
        place = incident.place.describe(self._territory.model.stations)
        period = f" from {clock(incident.start)}" if incident.start > 0 else ""
        period += f" until {clock(incident.until)}" if incident.until < inf else ""
        what = "Closed" if isinstance(incident, Closure) else f"Limited to {incident.speed / KMH:.0f} km/h"
        return f"{what}{period}: {place}."
