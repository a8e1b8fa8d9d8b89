"""Group a feed's stops, which are often single platforms, into stations."""

import re
from collections.abc import Mapping, Set
from dataclasses import dataclass

from otdispatch.formats.geography import Position, straight_distance
from otdispatch.formats.gtfs.feed import Feed, FeedTable
from otdispatch.units import parse_number

# Stops of one name that are further apart than this are different stations.
_STATION_SIZE = 600.0
_PLATFORM_IN_NAME = re.compile(
    r"(?i)[\s,(-]+(?:(?:north|south|east|west|in|out)bound|[NSEW]B"
    r"|(?:platform|track|gleis|voie|spoor|binario|peron)\s+(\d{1,3}[a-z]?))\)?$"
)


@dataclass(frozen=True, slots=True)
class FeedStation:
    """A group of stops. Its `code` is the id of its parent station, or else of its first stop."""

    code: str
    name: str
    coordinates: Position | None


@dataclass(frozen=True, slots=True)
class Stop:
    station: FeedStation
    platform: str


@dataclass(frozen=True, slots=True)
class _StopRow:
    line: int
    name: str
    latitude: str
    longitude: str
    parent: str
    platform: str


def read_coordinates(table: FeedTable, line: int, latitude: str, longitude: str) -> Position | None:
    """A stop's position, or None. Feeds write 0, 0 or nothing for a place that they do not know."""
    try:
        point = parse_number(latitude or "0"), parse_number(longitude or "0")
        if abs(point[0]) <= 90 and abs(point[1]) <= 180:
            return point if latitude and longitude and any(point) else None
    except ValueError:
        pass
    problem = f"'{latitude[:40]}' and '{longitude[:40]}' are no latitude and longitude."
    table.warn("bad-number", line, problem, "They are ignored. Write degrees, such as 50.9725 and 11.0385.")
    return None


def read_stops(feed: Feed, used: Set[str]) -> dict[str, Stop]:
    """The used stops by id. They form one station if they have one parent, or one name and lie close together."""
    table, optional = feed.table("stops"), ("stop_name", "stop_lat", "stop_lon", "parent_station", "platform_code")
    rows = {key: _StopRow(line, *cells) for line, (key, *cells) in table.rows(("stop_id",), optional)}
    by_name: dict[str, list[FeedStation]] = {}
    by_parent: dict[str, FeedStation] = {}
    stops = {}
    for key, row in rows.items():
        if key not in used:
            continue
        code = _topmost(key, rows)
        if code not in by_parent:
            parent = rows.get(code, row)
            point = read_coordinates(table, parent.line, parent.latitude, parent.longitude)
            point = point or read_coordinates(table, row.line, row.latitude, row.longitude)
            station = FeedStation(code, _PLATFORM_IN_NAME.sub("", parent.name) or code, point)
            namesakes = by_name.setdefault(station.name.casefold(), [])
            by_parent[code] = next((other for other in namesakes if _close(station, other)), station)
            if by_parent[code] is station:
                namesakes.append(station)
        in_name = _PLATFORM_IN_NAME.search(row.name)
        stops[key] = Stop(by_parent[code], row.platform or (in_name and in_name[1]) or "")
    return stops


def _topmost(key: str, rows: Mapping[str, _StopRow]) -> str:
    """A stop's topmost parent. GTFS has two levels at most: a boarding area's platform, and its station."""
    for _ in range(2):
        key = (rows[key].parent if key in rows else "") or key
    return key


def _close(a: FeedStation, b: FeedStation) -> bool:
    return not (a.coordinates and b.coordinates) or straight_distance(a.coordinates, b.coordinates) <= _STATION_SIZE
