"""The headway table as CSV."""

from otdispatch.errors import suggest
from otdispatch.formats.decoding import table
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.station_names import offer_codes
from otdispatch.model import Model
from otdispatch.settings import Spacing
from otdispatch.units import DAY

COLUMNS = {"station": ("from",), "until": ("to",), "ahead": (), "behind": (), "seconds": ("spacing",)}


def read_spacings(source: Source, model: Model) -> tuple[Spacing, ...]:
    types = {name.casefold(): name for f in model.formations.values() for name in (f.name, f.category)}
    spacings: dict[tuple[str, ...], Spacing] = {}
    for line, cells in table.read_table(source, COLUMNS):
        faults_before = len(source.faults)
        for code in (cells["station"], cells["until"]):
            if code not in model.stations:
                source.fault("unknown-name", line, f"There is no station '{code}'.", offer_codes(code, model.stations))
        for name in (cells["ahead"], cells["behind"]):
            if name.casefold() not in types:
                problem = f"There is no formation or category '{name}'."
                source.fault("unknown-name", line, problem, suggest(name, types.values()))
        text = cells.pop("seconds")
        seconds = table.seconds(source, line, text, "The spacing")
        if seconds is not None and not 0 <= seconds <= DAY:
            source.fault("bad-number", line, f"'{text}' is no spacing.", "Write seconds, or text such as 3min.")
        key = tuple(cell.casefold() for cell in cells.values())
        if key in spacings:
            source.fault("duplicate", line, "This section and pair have a row already.", "Remove one of the two.")
        if seconds is not None and len(source.faults) == faults_before:
            spacings[key] = Spacing(**cells, seconds=seconds)
    if not spacings and not source.faults:
        source.fault("empty", None, "The table has no rows.", "Make one with otdispatch headways.")
    source.raise_faults()
    return tuple(spacings.values())
