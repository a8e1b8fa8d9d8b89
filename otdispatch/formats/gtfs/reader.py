"""Turn one day of a feed into a timetable."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from otdispatch import progress
from otdispatch.errors import Fault, InputError
from otdispatch.formats.gtfs.distances import find_distances
from otdispatch.formats.gtfs.feed import Feed
from otdispatch.formats.gtfs.routes import choose_routes, read_agencies, read_routes
from otdispatch.formats.gtfs.stops import Stop, read_stops
from otdispatch.formats.gtfs.trips import Trip, read_trip_links, read_trips
from otdispatch.formats.timetables.operating_days import named_day
from otdispatch.formats.timetables.selection import Selection
from otdispatch.formats.timetables.times import across_midnight, shifted
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call, CourseConnection

# Feeds give neither a minimum dwell nor a minimum time to turn round. Each is assumed, where the plan allows it.
MIN_DWELL = 30.0
TURN_TIME = 300.0
_MOST_CREDITED = 5


def read_feed(path: Path, encoding: str | None, selection: Selection) -> Timetable:
    """Raises InputError with all faults."""
    feed = Feed(path, encoding)
    agencies = read_agencies(feed)
    routes = read_routes(feed, agencies)
    day, trips = read_trips(feed, routes, choose_routes(feed, routes, agencies, selection), selection.date)
    stops = read_stops(feed, {row.stop for trip in trips for row in trip.stop_times})
    operators = [agencies.get(trip.route.agency, "") for trip in trips]
    timetable = Timetable(feed.table("stop_times"), date=day, credit=_credit(feed, operators))
    # For each trip that runs once, its course.
    courses: dict[str, str] = {}
    for trip, name in zip(progress.counted("trips", trips), _names(trips), strict=True):
        trip.flaw = trip.flaw or _flaw(trip, stops)
        calls = [] if trip.flaw else _calls(trip, stops)
        for run_name, shift in _runs(trip, name, calls):
            course = timetable.unused_id(run_name)
            line = trip.stop_times[0].line if trip.stop_times else None
            if trip.flaw:
                timetable.leave_out(course, line, trip.flaw)
                continue
            rows = [(shifted(call, shift, shift), row.line) for call, row in zip(calls, trip.stop_times, strict=True)]
            timetable.add(course, rows)
            timetable.categories[course] = trip.route.category
            if not trip.starts:
                courses[trip.id] = course
    if not timetable.calls:
        problem = f"None of its trips on {named_day(day)} can be used."
        raise InputError(
            Fault("no-trains", problem, "Correct them, or choose another day.", str(path)),
            *(w for w in feed.warnings if w.code == "left-out"),
        )
    stations = {stop.station.code: stop.station for stop in stops.values()}
    timetable.stations = {code: stations[code].name for code in timetable.stations}
    timetable.coordinates = {code: point for code in timetable.stations if (point := stations[code].coordinates)}
    timetable.distances = find_distances(feed, [trip for trip in trips if not trip.flaw], stops)
    _add_turn_rounds(feed, timetable, trips, courses)
    problem = f"A feed has no minimum dwell times, so each stop is assumed to take at least {MIN_DWELL:.0f} s."
    feed.warn("assumed-dwell", None, problem, "Where arrival and departure are equal, the time is the departure.")
    if selection.date is None:
        problem = f"Its busiest operating day is taken: {named_day(day)}, with {len(timetable.calls):,} trains."
        feed.warnings.insert(0, Fault("busiest-day", problem, "Choose another with --date.", str(feed.path)))
    feed.warnings[:] = dict.fromkeys(feed.warnings)
    return timetable


def _credit(feed: Feed, operators: Sequence[str]) -> str:
    publishers = feed.table("feed_info", required=False).rows((), ("feed_publisher_name", "feed_publisher_url"))
    attributed = feed.table("attributions", required=False).rows((), ("organization_name", "attribution_url"))
    addresses = {name: url for _, (name, url) in (*attributed, *publishers)}
    names = [name for name, _ in Counter(operators).most_common() if name]
    if len(names) > _MOST_CREDITED:
        names[_MOST_CREDITED:] = ["other operators"]
    credited = [name for name in names if name not in addresses]
    credited += [f"{name} ({url})" if url else name for name, url in addresses.items()]
    return f"GTFS data by {'; '.join(credited)}" if credited else f"GTFS feed {feed.path.name}"


def _names(trips: Sequence[Trip]) -> list[str]:
    """Each trip's train number. Some feeds put it in the route's name, and some have none."""
    route_names = Counter(trip.route.name for trip in trips)
    routes_are_trains = len(route_names) > len(trips) / 2 and not any(trip.starts for trip in trips)
    return [
        trip.number or (trip.route.name if routes_are_trains and any(map(str.isdigit, trip.route.name)) else trip.id)
        for trip in trips
    ]


def _flaw(trip: Trip, stops: Mapping[str, Stop]) -> str:
    if unknown := next((row for row in trip.stop_times if row.stop not in stops), None):
        return f"its stop '{unknown.stop}' is not in stops.txt"
    if len({stops[row.stop].station for row in trip.stop_times}) < 2:
        return "it has fewer than two stations"
    return "it has no time" if all(row.arrival is row.departure is None for row in trip.stop_times) else ""


def _calls(trip: Trip, stops: Mapping[str, Stop]) -> list[Call]:
    calls: list[Call] = []
    latest = None
    for row in trip.stop_times:
        call = Call(stops[row.stop].station.code, True, row.arrival, row.departure, track=stops[row.stop].platform)
        arrival, departure = call.first_time, call.last_time
        if not calls:
            call = replace(call, arrival=None, departure=departure)
        elif row is trip.stop_times[-1]:
            call = replace(call, arrival=arrival, departure=None)
        elif arrival is not None and departure is not None and arrival != departure:
            call = replace(call, min_dwell=min(MIN_DWELL, abs(departure - arrival)))
        else:
            # With times in whole minutes, two close stops can have the same. No train could keep the second.
            call = replace(call, arrival=None, departure=None if departure == latest else departure)
            call = replace(call, min_dwell=MIN_DWELL) if row.has_passengers else replace(call, stops=False)
        calls.append(call)
        latest = latest if departure is None else departure
    # Some feeds start again at 00:00, where GTFS counts on from 24:00.
    return across_midnight(calls)


def _runs(trip: Trip, name: str, calls: Sequence[Call]) -> Iterator[tuple[str, float]]:
    """The name of each run of a trip, and how much later than its stop times it is."""
    template_start = next((call.first_time for call in calls if call.first_time is not None), 0.0)
    for start in trip.starts:
        yield f"{name} {start // 3600:02}{start // 60 % 60:02}", start - template_start
    if not trip.starts:
        yield name, 0.0


def _add_turn_rounds(feed: Feed, timetable: Timetable, trips: Sequence[Trip], courses: Mapping[str, str]) -> None:
    """Make each trip wait for the one that its vehicle runs before it."""
    blocks: dict[str, list[str]] = {}
    for trip in trips:
        if trip.block and trip.id in courses:
            blocks.setdefault(trip.block, []).append(courses[trip.id])
    pairs = [(courses[before], courses[after]) for before, after in read_trip_links(feed, courses.keys())]
    for block in blocks.values():
        pairs += pairwise(sorted(block, key=lambda course: timetable.calls[course][0].departure or 0.0))
    broken = []
    for feeder, course in dict.fromkeys(pairs):
        end, start = timetable.calls[feeder][-1], timetable.calls[course][0]
        if (
            end.station != start.station
            or end.arrival is None
            or start.departure is None
            or start.departure < end.arrival
        ):
            broken.append((feeder, course))
            continue
        turn_time = min(TURN_TIME, start.departure - end.arrival)
        turn = CourseConnection(0, feeder, len(timetable.calls[feeder]) - 1, turn_time, is_turn_round=True)
        timetable.connections.setdefault(course, {})[turn] = timetable.lines[course][0]
        timetable.connection_rows += 1
    if broken:
        problem = (
            f"Trips of one vehicle that do not begin where and after the one before ends: {len(broken):,}, "
            f"the first '{broken[0][1]}' after '{broken[0][0]}'."
        )
        feed.warn("connection", None, problem, "They do not wait for it.")
