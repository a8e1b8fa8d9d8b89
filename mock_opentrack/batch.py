"""The mock as a batch starts OpenTrack: one run from a runfile, with its results in OT_Timetable.txt."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

from mock_opentrack.faults import MESSAGE_GROUPS
from mock_opentrack.run import RunSetup
from otdispatch.errors import refuse
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.opentrack.results import FILE_NAME, MOST_DELAY_SCENARIOS, ResultRow, results_text
from otdispatch.formats.opentrack.runfile import Runfile, run_span
from otdispatch.formats.output import write_bytes
from otdispatch.messages import Event, EventName
from otdispatch.model import Model
from otdispatch.project import Project
from otdispatch.record.journeys import Journeys
from otdispatch.simulation.fleet import Fleet

_HIGHEST_PORT = 65535


@dataclass(frozen=True, slots=True)
class Batch:
    """What a runfile asks for. Keys that it lacks come from the config and the timetable."""

    start: float
    stop: float
    break_time: float
    scenario: int | None
    port: int
    dispatcher: tuple[str, int]
    is_dispatched: bool
    output: Path
    silenced: frozenset[EventName]

    @staticmethod
    def read(project: Project, path: Path, *, otd: bool) -> "Batch":
        runfile, opentrack = Runfile.read(Source(path, project.settings.model.encoding)), project.settings.opentrack
        first, last = run_span(project.model)
        start, stop, break_time = (runfile.time(which) for which in ("Start", "Stop", "Break"))
        uses_otd = otd and runfile.get("Use OTD-Communication") == "1"
        host = runfile.get("OTD Server") or "127.0.0.1"
        return Batch(
            first if start is None else start,
            last if stop is None else stop,
            break_time if uses_otd and break_time is not None else inf,
            _whole_number(runfile, "Delay Scenario", MOST_DELAY_SCENARIOS),
            _whole_number(runfile, "OpenTrack Server Port", _HIGHEST_PORT) or opentrack.port,
            (host, _whole_number(runfile, "OTD Server Port", _HIGHEST_PORT) or opentrack.listen_port),
            uses_otd and runfile.get("Route Setting and Reservation Mode") == "2",
            path.parent / (runfile.get("OutputPath") or "output"),
            frozenset(event for key, events in MESSAGE_GROUPS.items() if runfile.get(key) == "0" for event in events),
        )

    def applied_to(self, setup: RunSetup) -> RunSetup:
        allow_all = setup.allow_all or not self.is_dispatched
        return replace(
            setup, start=self.start, stop=self.stop, allow_all=allow_all, break_time=self.break_time, to_the_end=True
        )

    def write_results(self, fleet: Fleet, events: Iterable[Event], *, adds: bool) -> None:
        """Write OT_Timetable.txt. With `adds` (`-script`), rows are appended without headings, even to a new file."""
        courses = [profile.id for profile in fleet.profiles.values() if self.start <= profile.entry_time <= self.stop]
        text = results_text(_rows(fleet.model, courses, events, self.scenario or 1))
        file, data = self.output / FILE_NAME, text.encode()
        if adds:
            rows = [line for line in data.splitlines(keepends=True) if line[:1].isdigit()]
            data = b"".join([file.read_bytes() if file.exists() else b"", *rows])
        write_bytes(file, data, overwrite=True)


def _whole_number(runfile: Runfile, key: str, highest: int) -> int | None:
    text = runfile.get(key)
    if text and not (text.isdecimal() and 1 <= int(text) <= highest):
        raise refuse("bad-value", f"'{key}' is '{text}'.", f"Write 1 to {highest}.", runfile.file, runfile.line_of(key))
    return int(text) if text else None


def _rows(model: Model, courses: Iterable[str], events: Iterable[Event], scenario: int) -> Iterator[ResultRow]:
    journeys, times = Journeys(model), dict[tuple[str, int], dict[str, float | None]]()
    for event in events:
        if journeys.observe(event):
            times.setdefault((event.train, journeys.trains[event.train].call), {})[event.name] = event.time
    for course in courses:
        for index, call in enumerate(model.courses[course].calls):
            actual = times.get((course, index), {})
            arrival = actual.get(EventName.TRAIN_ARRIVAL)
            departure = actual.get(EventName.TRAIN_DEPARTURE, actual.get(EventName.TRAIN_PASS))
            row = ResultRow(scenario, course, call.station, call.arrival, call.departure, arrival, departure)
            yield replace(
                row,
                arrival_delay=None if arrival is None or call.arrival is None else arrival - call.arrival,
                departure_delay=None if departure is None or call.departure is None else departure - call.departure,
                reached=bool(actual),
            )
