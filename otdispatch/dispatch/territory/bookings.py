"""The tracks that the timetable means a train to take: named ones, and sidings for its overtakings and meets."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from otdispatch.dispatch.territory.movements import Move, StoppingPoint
from otdispatch.dispatch.territory.opportunities import StationVisit
from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.station_calls import StationCalls
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.dispatch.territory.tracks import Track


@dataclass(frozen=True, slots=True)
class Booking:
    """The tracks that a course should take at a station in place of its first choice.

    If that is to let another course by, `other` names that course and `other_call` its call there.
    """

    visit: StationVisit
    tracks: tuple[Track, ...]
    other: str = ""
    other_call: int = 0

    def is_chosen_at(self, point: StoppingPoint) -> bool:
        return _is_chosen_at(self.visit, point)


class Bookings:
    """Works out each course's bookings from the timetable, once."""

    def __init__(self, territory: Territory) -> None:
        self._territory = territory
        self._of: dict[Schedule, list[Booking]] = {}

    def of(self, schedule: Schedule) -> list[Booking]:
        if schedule not in self._of:
            self._of[schedule] = self._find(schedule) if self._territory.settings.rule.bookings else []
        return self._of[schedule]

    def moves_to_named_track(self, schedule: Schedule, point: StoppingPoint) -> list[Move]:
        """The moves from a signal onto the track that the timetable names. Empty if it decides no such track."""
        for visit in schedule.visits if self._territory.settings.rule.bookings else ():
            if _is_chosen_at(visit, point):
                return moves_onto(planned_tracks(visit, schedule.planned_track(visit)), point)
        return []

    def moves_to_booked_track(
        self, schedule: Schedule, point: StoppingPoint, has_made_call: Callable[[str, int], bool]
    ) -> list[Move]:
        """The moves from a signal onto a booked track. A booking to let another train by ends once that has passed."""
        for booking in self.of(schedule):
            if booking.is_chosen_at(point) and not has_made_call(booking.other, booking.other_call):
                return moves_onto(booking.tracks, point)
        return []

    def _find(self, schedule: Schedule) -> list[Booking]:
        found = []
        for visit in schedule.visits:
            index = schedule.call_at.get(visit.point)
            if index is not None and len(visit.tracks) > 1:
                if planned := planned_tracks(visit, schedule.calls[index].track):
                    found += [Booking(visit, planned)] if planned[0] is not visit.tracks[0] else []
                elif booking := self._to_let_another_by(schedule, visit, index):
                    found.append(booking)
        return found

    def _to_let_another_by(self, schedule: Schedule, visit: StationVisit, index: int) -> Booking | None:
        call = schedule.calls[index]
        if not call.stops or call.arrival is None or call.departure is None or schedule.runs_backwards:
            return None
        for course, its_index in self._territory.cached(StationCalls).arriving_after(schedule.course.id, index, call):
            other = self._territory.schedule(course)
            assert other is not None
            its_call = other.calls[its_index]
            there = next((v for v in other.visits if v.point is other.points[its_index]), None)
            if there is None or planned_tracks(there, its_call.track)[:1] not in ((), there.tracks[:1]):
                continue
            only_follows = visit.onward & there.onward and (its_call.last_time or 0.0) >= call.departure
            is_in_the_way = visit.tracks[0].berth & there.tracks[0].berth and not only_follows
            if is_in_the_way and (sidings := self._territory.sidings_for(schedule, visit, there)[0]):
                return Booking(visit, sidings, course, its_index)
        return None


def moves_onto(tracks: tuple[Track, ...], point: StoppingPoint) -> list[Move]:
    """The moves from a signal that lead onto one of some tracks."""
    entries = {step for track in tracks for step in track.entry}
    return [move for move in point.moves if move.steps[0] in entries]


def _is_chosen_at(visit: StationVisit, point: StoppingPoint) -> bool:
    """Whether this is a signal at which a train's track in the station is decided."""
    return len(point.moves) > 1 and all(visit.leads_into.get(move.steps[0]) for move in point.moves)


def planned_tracks(visit: StationVisit, name: str) -> tuple[Track, ...]:
    """The ways over the track that a timetable names. "Gl. 2" is track 2, unless a track has that very name."""
    number = re.search(r"\d+[a-z]?$", name.casefold())
    for wanted in (name.casefold(), number[0] if number else "") if name else ():
        if found := tuple(track for track in visit.tracks if track.is_named and track.name.casefold() == wanted):
            return found
    return ()
