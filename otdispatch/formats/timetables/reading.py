"""Read a timetable by itself, in whatever format."""

from pathlib import Path

from otdispatch.errors import refuse
from otdispatch.formats.gtfs.feed import is_feed
from otdispatch.formats.gtfs.reader import read_feed
from otdispatch.formats.opentrack.exports import read_any_timetable
from otdispatch.formats.opentrack.kinds import EXPORTS, open_document
from otdispatch.formats.timetables.selection import Selection
from otdispatch.formats.timetables.timetable import Timetable


def read_timetable_file(path: Path, encoding: str | None, selection: Selection) -> Timetable:
    """A GTFS feed, railML, or OpenTrack's text or XML. Raises InputError with all its faults."""
    if is_feed(path):
        return read_feed(path, encoding, selection)
    document, (kinds, menu) = open_document(path, encoding), EXPORTS["timetable"]
    if not set(kinds) & set(document.kinds):
        problem = f"This is not a timetable. Its kind is: {document.kinds[0].value}."
        remedy = f"Name the file made by {menu}, a timetable as text or XML, or a GTFS feed."
        raise refuse("wrong-file", problem, remedy, path)
    timetable = read_any_timetable(document, selection)
    document.source.raise_faults()
    return timetable
