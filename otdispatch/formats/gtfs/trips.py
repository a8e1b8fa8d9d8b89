"""The trips of one day, with their rows of stop_times.txt."""

import datetime
from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass, field
from functools import lru_cache

from otdispatch.errors import refuse
from otdispatch.formats import limits
from otdispatch.formats.gtfs.feed import Feed, FeedTable
from otdispatch.formats.gtfs.routes import FeedRoute
from otdispatch.formats.gtfs.services import read_services
from otdispatch.formats.timetables.operating_days import OperatingDays, choose_day
from otdispatch.units import parse_clock, parse_number

_NOT_AVAILABLE = "1"


@dataclass(frozen=True, slots=True)
class StopTime:
    """A row of stop_times.txt. `travelled` is its shape_dist_traveled, whose unit the feed does not say."""

    line: int
    stop: str
    arrival: float | None
    departure: float | None
    has_passengers: bool
    travelled: float | None


@dataclass(slots=True)
class Trip:
    """A row of trips.txt. With `starts`, it runs once at each of those times. `flaw` says why it cannot be used."""

    id: str
    route: FeedRoute
    service: str
    number: str
    block: str
    shape: str
    starts: list[int] = field(default_factory=list)
    stop_times: list[StopTime] = field(default_factory=list)
    flaw: str = ""


def read_trips(
    feed: Feed, routes: Mapping[str, FeedRoute], chosen: Set[str], wanted: datetime.date | None
) -> tuple[datetime.date, list[Trip]]:
    """The wanted day or else the busiest, and its trips on the chosen routes."""
    table = feed.table("trips")
    trips, all_ids = _read_rows(table, routes, chosen)
    _read_frequencies(feed, trips)
    services = read_services(feed, {trip.service for trip in trips.values()})
    if undated := [trip for trip in trips.values() if trip.service not in services]:
        problem = f"Trips whose service is in no calendar: {len(undated):,}, the first '{undated[0].id}'."
        table.warn("no-service", None, problem, "They run on no day.")
    counts = Counter[OperatingDays]()
    for trip in trips.values():
        if trip.service in services:
            counts[services[trip.service]] += len(trip.starts) or 1
    day = choose_day(feed.path, counts, wanted)
    running = {key for key, days in services.items() if day in days}
    limits.check_count(sum(counts[services[key]] for key in running), limits.COURSES, "courses on one day", feed.path)
    trips = {key: trip for key, trip in trips.items() if trip.service in running}
    _read_stop_times(feed.table("stop_times"), trips, all_ids - trips.keys())
    return day, list(trips.values())


def _read_rows(table: FeedTable, routes: Mapping[str, FeedRoute], chosen: Set[str]) -> tuple[dict[str, Trip], set[str]]:
    """The trips on the chosen routes, and the ids of all trips."""
    trips: dict[str, Trip] = {}
    all_ids, dangling = set(), []
    rows = table.rows(("route_id", "trip_id", "service_id"), ("trip_short_name", "block_id", "shape_id"))
    for line, (route, key, service, number, block, shape) in rows:
        all_ids.add(key)
        limits.check_count(len(all_ids), limits.FEED_TRIPS, "trips", table.path)
        if route not in routes:
            dangling.append(line)
        elif route in chosen:
            trip = Trip(key, routes[route], service, number, block, shape)
            if trips.setdefault(key, trip) != trip:
                table.warn("duplicate", line, f"Trip '{key}' is defined twice.", "Its first row counts.")
    if not trips:
        raise refuse("no-trains", "It has no trip on the chosen routes.", "Choose others with --route.", table.path)
    table.warn_of_rows("dangling", "Trips whose route is not in routes.txt", dangling, "They are left out.")
    return trips, all_ids


def _read_frequencies(feed: Feed, trips: Mapping[str, Trip]) -> None:
    table, total = feed.table("frequencies", required=False), 0
    for line, (key, *cells) in table.rows(
        ("trip_id", "start_time", "end_time", "headway_secs"), only=trips.__contains__
    ):
        try:
            starts = range(round(parse_clock(cells[0])), round(parse_clock(cells[1])), round(parse_number(cells[2])))
        except ValueError:
            starts = range(0)
        if not starts or starts.step < 0:
            trips[key].flaw = f"line {line} of frequencies.txt does not give a start, a later end and a headway"
            continue
        total += len(starts)
        limits.check_count(total, limits.FEED_TRIPS, "trips", table.path)
        trips[key].starts += starts
    for trip in trips.values():
        trip.starts = sorted(set(trip.starts))


def _read_stop_times(table: FeedTable, trips: Mapping[str, Trip], other_trips: Set[str]) -> None:
    needed = ("trip_id", "stop_sequence", "stop_id", "arrival_time", "departure_time")
    rows = table.rows(
        needed, ("pickup_type", "drop_off_type", "shape_dist_traveled"), only=lambda key: key not in other_trips
    )
    dangling = []
    by_sequence: dict[str, dict[float, StopTime]] = {key: {} for key in trips}
    for count, (line, (key, sequence, stop, arrival, departure, pickup, drop_off, travelled)) in enumerate(rows):
        limits.check_count(count, limits.ENTRIES, "timetable entries on one day", table.path)
        if key not in trips:
            dangling.append(line)
            continue
        has_passengers = not pickup == drop_off == _NOT_AVAILABLE
        try:
            row = StopTime(line, stop, _time(arrival), _time(departure), has_passengers, _number(travelled))
            if (place := _number(sequence)) is None:
                raise ValueError("its stop_sequence is not a number")
            if by_sequence[key].setdefault(place, row).stop != stop:
                raise ValueError(f"two of its stops have the stop_sequence {sequence}")
        except ValueError as error:
            trips[key].flaw = trips[key].flaw or f"in line {line} of stop_times.txt, {error}"
    for key, own in by_sequence.items():
        trips[key].stop_times = [own[place] for place in sorted(own)]
    table.warn_of_rows("dangling", "Rows whose trip is not in trips.txt", dangling, "They are left out.")


def read_trip_links(feed: Feed, trips: Set[str]) -> list[tuple[str, str]]:
    """The pairs of trips that transfers.txt gives to one vehicle. Warns of its timed transfers, which are not read."""
    table, links, timed = feed.table("transfers", required=False), [], []
    for line, (kind, before, after) in table.rows((), ("transfer_type", "from_trip_id", "to_trip_id")):
        if kind in ("4", "5") and before in trips and after in trips:
            links.append((before, after))
        elif kind == "1" and all(trip in trips for trip in (before, after) if trip):
            timed.append(line)
    remedy = "They are left out, as a feed does not say how long a train waits."
    table.warn_of_rows("not-read", "Timed transfers", timed, remedy)
    return links


@lru_cache(maxsize=4096)
def _time(text: str) -> float | None:
    return parse_clock(text[:40]) if text else None


def _number(text: str) -> float | None:
    try:
        return parse_number(text) if text else None
    except ValueError:
        return None
