"""Places on the Earth, as GTFS and OpenStreetMap give them."""

import math

# Latitude and longitude, in degrees.
Position = tuple[float, float]

EARTH_RADIUS = 6_371_000.0


def straight_distance(a: Position, b: Position) -> float:
    """Metres along the great circle."""
    lat_a, lon_a, lat_b, lon_b = map(math.radians, (*a, *b))
    sines = math.sin((lat_b - lat_a) / 2) ** 2 + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    return 2 * EARTH_RADIUS * math.asin(min(1.0, math.sqrt(sines)))
