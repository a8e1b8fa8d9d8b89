"""The most that any input may hold. Each is well above a national timetable."""

from pathlib import Path

from otdispatch.errors import refuse

FILE_BYTES = 256 * 2**20
TOML_BYTES = 2 * 2**20
# The XML parser's own limit.
XML_DEPTH = 256
XML_TAGS = 12_000_000
TOML_DEPTH = 100
FAULTS = 1_000
FOLDER_FILES = 20_000
FEED_TABLE_MEGABYTES = 4_096
# On all days and routes together.
FEED_TRIPS = 5_000_000
COURSES = 200_000
ENTRIES = 3_000_000
ROUTES = 500_000
LINE_STATIONS = 2_000
LINE_BLOCKS = 50_000
LINE_COURSES = 20_000
LINE_ENTRIES = 500_000


def check_count(count: float, limit: int, what: str, path: Path) -> None:
    if count > limit:
        raise refuse("too-large", f"It holds more than {limit:,} {what}.", "Use a smaller part.", path)
