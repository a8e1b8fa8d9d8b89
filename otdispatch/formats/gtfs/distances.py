"""The distance between each two stations that follow each other in a trip."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median

import numpy as np

from otdispatch import progress
from otdispatch.formats.geography import EARTH_RADIUS, Position, straight_distance
from otdispatch.formats.gtfs.feed import Feed
from otdispatch.formats.gtfs.stops import FeedStation, Stop
from otdispatch.formats.gtfs.trips import Trip
from otdispatch.units import parse_number

_Leg = tuple[FeedStation, FeedStation]

# What shape_dist_traveled may count in: feet, metres, kilometres or miles.
_UNITS = (0.3048, 1.0, 1000.0, 1609.344)
# A station further than this from a shape is not on it. Some shapes are mere stubs.
_OFF_SHAPE = 500.0
# A shape that loops can pass a station twice. The first pass counts unless a later one is this much nearer.
_NEARER_PASS = 50.0
_LONGEST_DETOUR = 5.0


def find_distances(feed: Feed, trips: Sequence[Trip], stops: Mapping[str, Stop]) -> dict[tuple[str, str], float]:
    """Metres by pair of station codes: from shape_dist_traveled, else along a shape, else in a straight line."""
    stations = {trip.id: [stops[row.stop].station for row in trip.stop_times] for trip in trips}
    legs = dict.fromkeys(leg for own in stations.values() for leg in pairwise(own) if leg[0] != leg[1])
    straight = {
        (a, b): straight_distance(a.coordinates, b.coordinates) for a, b in legs if a.coordinates and b.coordinates
    }
    found: dict[_Leg, float] = {}

    def keep_plausible(measured: Iterator[tuple[_Leg, float]]) -> None:
        for leg, metres in measured:
            if leg in straight and 0.9 * straight[leg] <= metres <= _LONGEST_DETOUR * straight[leg] + _OFF_SHAPE:
                found.setdefault(leg, metres)

    keep_plausible(_as_stated(trips, stations, straight))
    lacking = straight.keys() - found.keys()
    patterns = dict.fromkeys(
        (trip.shape, tuple(stations[trip.id]))
        for trip in trips
        if trip.shape and not lacking.isdisjoint(pairwise(stations[trip.id]))
    )
    shapes = _read_shapes(feed, {shape for shape, _ in patterns}) if patterns else {}
    for shape, own in progress.counted("distances", patterns):
        if shape in shapes and any(leg not in found for leg in pairwise(own)):
            keep_plausible(_along_shape(shapes[shape], own))
    if guessed := straight.keys() - found.keys():
        problem = f"No shape gives {len(guessed):,} of the {len(legs):,} distances between stations."
        feed.warn("straight-distances", None, problem, "They are taken in a straight line, which is too short.")
    return {(a.code, b.code): metres for (a, b), metres in (straight | found).items()}


def _as_stated(
    trips: Sequence[Trip], stations: Mapping[str, Sequence[FeedStation]], straight: Mapping[_Leg, float]
) -> Iterator[tuple[_Leg, float]]:
    """The distances by shape_dist_traveled, in the smallest unit in which a route's usual leg is long enough."""
    by_route: dict[str, dict[_Leg, float]] = {}
    for trip in trips:
        for leg, (a, b) in zip(pairwise(stations[trip.id]), pairwise(trip.stop_times), strict=True):
            if straight.get(leg) and a.travelled is not None and b.travelled is not None and b.travelled > a.travelled:
                by_route.setdefault(trip.route.id, {}).setdefault(leg, b.travelled - a.travelled)
    for stated in by_route.values():
        ratio = median(length / straight[leg] for leg, length in stated.items())
        unit = next((unit for unit in _UNITS if ratio * unit >= 0.9), 0.0)
        yield from ((leg, length * unit) for leg, length in stated.items())


def _read_shapes(feed: Feed, wanted: set[str]) -> dict[str, list[Position]]:
    table, columns = feed.table("shapes", required=False), ("shape_pt_sequence", "shape_pt_lat", "shape_pt_lon")
    points: dict[str, dict[float, Position]] = {}
    unreadable = []
    for line, (shape, *cells) in table.rows(("shape_id", *columns), only=wanted.__contains__):
        try:
            sequence, latitude, longitude = map(parse_number, cells)
            if abs(latitude) > 90 or abs(longitude) > 180:
                raise ValueError(cells)
            points.setdefault(shape, {})[sequence] = latitude, longitude
        except ValueError:
            unreadable.append(line)
    table.warn_of_rows("bad-number", "Points that cannot be read", unreadable, "They are skipped.")
    return {shape: [own[place] for place in sorted(own)] for shape, own in points.items() if len(own) > 1}


def _along_shape(shape: Sequence[Position], stations: Sequence[FeedStation]) -> Iterator[tuple[_Leg, float]]:
    """Place each station at the nearest point of the shape that comes after the station before it."""
    latitudes, longitudes = np.radians(shape).T
    # Each segment is measured in a flat map of its own, with east as the real and north as the imaginary part.
    east_scale = np.cos(latitudes[:-1])
    segments = EARTH_RADIUS * (np.diff(longitudes) * east_scale + 1j * np.diff(latitudes))
    lengths = np.abs(segments)
    starts = np.cumsum(lengths) - lengths
    first, positions = 0, list[float | None]()
    for station in stations:
        latitude, longitude = np.radians(station.coordinates or (0.0, 0.0))
        offsets = EARTH_RADIUS * ((longitude - longitudes[:-1]) * east_scale + 1j * (latitude - latitudes[:-1]))
        shares = np.clip((offsets * segments.conj()).real / np.maximum(lengths**2, 1e-9), 0, 1)
        gaps = np.abs(offsets - shares * segments)[first:]
        if gaps.min() > _OFF_SHAPE:
            positions.append(None)
            continue
        nearest = int(np.argmax(gaps <= gaps.min() + _NEARER_PASS))
        while nearest + 1 < len(gaps) and gaps[nearest + 1] <= gaps[nearest]:
            nearest += 1
        first += nearest
        positions.append(float(starts[first] + shares[first] * lengths[first]))
    for leg, (start, end) in zip(pairwise(stations), pairwise(positions), strict=True):
        if start is not None and end is not None:
            yield leg, end - start
