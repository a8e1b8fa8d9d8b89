"""All that makes one run differ from another, apart from the dispatching: delays, slow trains and incidents."""

from bisect import insort
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import ceil, inf
from operator import attrgetter

from otdispatch.incidents import AnnouncedIncident, FailureAtPlace, announcement
from otdispatch.incidents import Failure as Failure
from otdispatch.messages import CALL_EVENTS, Command, Event, EventName
from otdispatch.settings import SimulationSettings
from otdispatch.simulation.fleet import Leg, TrainProfile
from otdispatch.simulation.interface import Simulation, TrainStatus
from otdispatch.units import DAY

_TIME = attrgetter("time")


@dataclass(frozen=True, slots=True)
class Removal:
    """A train is taken out of the run at `time`, short of its destination."""

    course: str
    time: float


Incident = Failure | Removal | AnnouncedIncident


@dataclass(frozen=True, slots=True)
class Dynamics:
    """How a course really runs, as factors on its profile's acceleration, braking and speed limits on each route."""

    acceleration: float = 1.0
    braking: float = 1.0
    speeds: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class SimulatorFit:
    """What makes our simulator behave like the one that some runs were logged on. Times are as in `[simulation]`.

    With `reserves_by_speed`, a train's present speed decides when it asks for a route, though it may slow down soon.
    """

    reservation_time: float
    reservation_distance: float
    release_time: float
    courses: Mapping[str, Dynamics]
    # The events that it does not send, so that the dispatcher must do without them.
    unsent: tuple[EventName, ...] = ()
    reserves_by_speed: bool = False


@dataclass(frozen=True, slots=True)
class Scenario:
    """What happens to the trains in one run. The courses in `entry_delays` run, and appear so many seconds late.

    `extra_dwell` adds seconds to a course's minimum dwell, by the number of the call; at its last call, it is how long
    the train stays. `extra_running` lengthens its running time on a route by a share: 0.1 is a tenth. Both may be
    negative. The dispatcher is told none of this. It is told of the incidents that it has to carry out.
    """

    entry_delays: Mapping[str, float]
    extra_dwell: Mapping[str, Mapping[int, float]] = field(default_factory=dict)
    extra_running: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    incidents: tuple[Incident, ...] = ()
    fit: SimulatorFit | None = None
    # By course and route, the seconds by which it is asked for earlier than usual. That settles close conflicts.
    earlier_requests: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @staticmethod
    def of(source: "Scenario | Mapping[str, float]") -> "Scenario":
        """A scenario as it is, or one made from entry delays alone."""
        return source if isinstance(source, Scenario) else Scenario(source)

    @property
    def late_entries(self) -> dict[str, float]:
        """The entry delays as the figures count them: an early train is on time."""
        return {course: max(0.0, delay) for course, delay in self.entry_delays.items()}

    @property
    def longest_delay(self) -> float:
        """By how long the scenario may put off the end of a run, not counting delay that trains pass on."""
        incidents = sum(min(DAY, own.until - own.start) for own in self.incidents if not isinstance(own, Removal))
        dwell = max((sum(extra.values()) for extra in self.extra_dwell.values()), default=0.0)
        return max([0.0, *self.entry_delays.values()]) + incidents + max(0.0, dwell)

    @property
    def announcements(self) -> list[Event]:
        """What a driver tells the core once the run has started."""
        return [announcement(incident) for incident in self.incidents if isinstance(incident, AnnouncedIncident)]

    def settings(self, settings: SimulationSettings) -> SimulationSettings:
        """The settings for a simulator that plays this scenario."""
        names = ("reservation_time", "reservation_distance", "release_time")
        return settings.model_copy(update={name: getattr(self.fit, name) for name in names}) if self.fit else settings

    def set_up(self, simulator: Simulation, profiles: Mapping[str, TrainProfile]) -> Simulation:
        """Add the trains to an empty simulator. Drive the one that is returned, or the incidents will not happen."""
        for course, delay in self.entry_delays.items():
            if course in profiles:
                simulator.add(self.profile(profiles[course]), delay)
        own = [incident for incident in self.incidents if isinstance(incident, Failure | Removal)]
        return _WithIncidents(simulator, own) if own else simulator

    def profile(self, profile: TrainProfile) -> TrainProfile:
        """A course as it runs in this scenario."""
        if dwell := self.extra_dwell.get(profile.id):
            calls = (
                replace(call, min_dwell=max(0.0, call.min_dwell + dwell[number])) if number in dwell else call
                for number, call in enumerate(profile.calls)
            )
            profile = replace(profile, calls=tuple(calls), stay=max(0.0, dwell.get(profile.last_call, 0.0)))
        if earlier := self.earlier_requests.get(profile.id):
            profile = replace(profile, earlier_requests=earlier)
        dynamics, extra = self.fit.courses.get(profile.id) if self.fit else None, self.extra_running.get(profile.id, {})
        if dynamics is None and not extra:
            return profile
        dynamics = dynamics or Dynamics()
        slowed = {route: dynamics.speeds.get(route, 1.0) / (1 + share) for route, share in extra.items()}
        profile = with_dynamics(profile, replace(dynamics, speeds={**dynamics.speeds, **slowed}))
        return replace(profile, reserves_by_speed=True) if self.fit and self.fit.reserves_by_speed else profile


def with_dynamics(profile: TrainProfile, dynamics: Dynamics) -> TrainProfile:
    """A profile with other dynamics. Courses share their legs, so it gets copies of them."""
    copies: dict[Leg, Leg] = {}
    for leg in profile.legs.values():
        factor = dynamics.speeds.get(leg.route, 1.0)
        copies[leg] = replace(leg, limits=tuple([(end, speed * factor) for end, speed in leg.limits]))
    for copy in copies.values():
        copy.following = tuple([copies[leg] for leg in copy.following])
        copy.together = tuple([copies[leg] for leg in copy.together])
    return replace(
        profile,
        acceleration=profile.acceleration * dynamics.acceleration,
        braking=profile.braking * dynamics.braking,
        legs={key: copies[leg] for key, leg in profile.legs.items()},
        starts={copies[leg]: offset for leg, offset in profile.starts.items()},
    )


class _WithIncidents:
    """A simulation in which incidents happen on time. One that finds its train not running has no effect."""

    def __init__(self, simulator: Simulation, incidents: list[Failure | Removal]) -> None:
        self._simulator = simulator
        self._at_places = [incident for incident in incidents if isinstance(incident, FailureAtPlace)]
        self._to_come = sorted((own for own in incidents if own not in self._at_places), key=_TIME)

    @property
    def now(self) -> float:
        return self._simulator.now

    @property
    def next_time(self) -> float:
        incident = ceil(self._to_come[0].time) if self._to_come and self.trains else inf
        return min(self._simulator.next_time, max(self.now, incident))

    @property
    def trains(self) -> Mapping[str, TrainStatus]:
        return self._simulator.trains

    def add(self, profile: TrainProfile, delay: float = 0.0) -> TrainStatus:
        return self._simulator.add(profile, delay)

    def advance(self, until: float) -> list[Event]:
        events = []
        while (self._to_come or self._at_places) and (time := self.next_time) <= until and time < inf:
            events += (new := self._simulator.advance(time))
            for event in new if self._at_places else ():
                self._watch(event)
            while self._to_come and self._to_come[0].time <= time:
                self._strike(self._to_come.pop(0))
        return events + self._simulator.advance(until)

    def _watch(self, event: Event) -> None:
        """Give a failure its time when its train gets to the place."""
        if event.name not in CALL_EVENTS:
            return
        for failure in [own for own in self._at_places if (own.course, own.at) == (event.train, event.station)]:
            if not (failure.leaves and event.name == EventName.TRAIN_ARRIVAL):
                self._at_places.remove(failure)
                insort(self._to_come, Failure(failure.course, self.now + failure.after, failure.duration), key=_TIME)

    def _strike(self, incident: Failure | Removal) -> None:
        if incident.course in self.trains and self.trains[incident.course].running:
            if isinstance(incident, Failure):
                self.break_down(incident.course, incident.duration)
            else:
                self.remove(incident.course)

    def command(self, command: Command) -> None:
        self._simulator.command(command)

    def break_down(self, course: str, duration: float) -> None:
        self._simulator.break_down(course, duration)

    def remove(self, course: str) -> None:
        self._simulator.remove(course)
