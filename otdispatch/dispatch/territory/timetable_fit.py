"""Whether a timetable was fitted to its track. Only then does it say anything about where trains can stand."""

from collections import defaultdict
from itertools import pairwise

from otdispatch.dispatch.territory.schedules import Schedule
from otdispatch.dispatch.territory.station_calls import StationCalls
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.model.network import Edge
from otdispatch.model.opposing import opposing_routes

# A large timetable that was fitted may still have slips, in up to this share of its courses.
_SLIPS = 0.1


def fits_track(territory: Territory) -> bool:
    """False if trains are booked to meet on single track, or to come to stations whose tracks are all taken."""
    berths: dict[str, set[frozenset[Edge]]] = defaultdict(set)
    for visit in (visit for own in territory.visits.values() for visit in own):
        berths[visit.point.station].update(track.berth for track in visit.tracks)
    calls = territory.cached(StationCalls)

    def finds_station_full(schedule: Schedule) -> bool:
        timed = ((call.station, call.first_time) for call in schedule.calls if call.first_time is not None)
        return any(
            0 < len(berths[station]) <= sum(name != schedule.course.id for name, _ in calls.during(station, time, time))
            for station, time in timed
        )

    schedules = territory.schedules()
    return sum(finds_station_full(s) or _is_met_head_on(territory, s) for s in schedules) <= _SLIPS * len(schedules)


def _is_met_head_on(territory: Territory, schedule: Schedule) -> bool:
    """Whether another train is booked to set out towards this one while that is on single track."""
    model, opposing = territory.model, opposing_routes(territory.model)
    for (here, start), (there, end) in pairwise(zip(schedule.calls, schedule.points, strict=True)):
        against = opposing.get(schedule.route_graph.main[(start.index + end.index) // 2].route) if start and end else ()
        if not against or here.last_time is None or there.first_time is None:
            continue
        for name, index in territory.cached(StationCalls).during(there.station, here.last_time, there.first_time):
            other = model.courses[name]
            sets_out = (other.calls[index].last_time or 0.0) < there.first_time
            is_opposing = any(call.station == here.station for call in other.calls[index + 1 : index + 2])
            if sets_out and is_opposing and any(route in against for route in model.itineraries[other.itineraries[0]]):
                return True
    return False
