"""What each kind of file holds, as counts and short values by name."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import islice

from otdispatch.errors import Fault
from otdispatch.formats.decoding import toml
from otdispatch.formats.opentrack.courses import read_courses
from otdispatch.formats.opentrack.distributions import read_distributions
from otdispatch.formats.opentrack.kinds import EXPORTS, Document, Kind
from otdispatch.formats.opentrack.otml import read_signals
from otdispatch.formats.opentrack.results import read_results
from otdispatch.formats.opentrack.rolling_stock import read_formations
from otdispatch.formats.opentrack.runfile import Runfile
from otdispatch.formats.opentrack.trafit import read_infrastructure
from otdispatch.formats.paths import resolve
from otdispatch.formats.timetables.timetable import Timetable, times_of
from otdispatch.model.network import Marking
from otdispatch.model.trains import Call, backward_steps
from otdispatch.project import load
from otdispatch.settings import Settings
from otdispatch.units import DAY, KMH, clock

Contents = dict[str, object]

_MOST_CATEGORIES = 20
_RUNFILE_KEYS = (
    "Use OTD-Communication",
    "OTD Server",
    "OTD Server Port",
    "OpenTrack Server Port",
    "Route Setting and Reservation Mode",
    "Delay Scenario",
    "OutputPath",
)


def time_span(times: Sequence[float]) -> Contents:
    return {"first_time": clock(min(times)), "last_time": clock(max(times))} if times else {}


def _crosses_midnight(calls: Sequence[Call]) -> bool:
    times = times_of(calls)
    return bool(times) and times[-1] // DAY > times[0] // DAY


def _calls(courses: Mapping[str, Sequence[Call]]) -> Contents:
    calls = [call for own in courses.values() for call in own]
    counts: Contents = {
        "courses": len(courses),
        "entries": len(calls),
        "stations": len({call.station for call in calls}),
        "stops": sum(call.stops for call in calls),
    }
    return counts | time_span(times_of(calls))


def timetable_contents(timetable: Timetable) -> tuple[Contents, list[Fault]]:
    """The counts, and the oddities that are too usual for any other command to mention."""
    oddity_counts, oddities = _usual_oddities(timetable)
    counts: Contents = {
        "courses_running_backwards": sum(bool(backward_steps(calls)) for calls in timetable.calls.values()),
        "connections": timetable.connection_rows,
    }
    if_any: Contents = {
        "date": timetable.date and timetable.date.year > 1 and timetable.date.isoformat(),
        "courses_not_running": len(timetable.not_running),
        "courses_with_mean_delay": len(timetable.mean_delays),
        "left_out": timetable.left_out,
        "categories": dict(Counter(timetable.categories.values()).most_common(_MOST_CATEGORIES)),
        "credit": timetable.credit,
    }
    for course in islice(timetable.mean_delays, 1):
        problem = f"Courses with a mean delay where they enter: {len(timetable.mean_delays):,}, the first '{course}'."
        meaning = "Studies draw their entry delays with that mean, unless study.delays names them."
        oddities.append(Fault("mean-delay", problem, meaning, timetable.file, timetable.lines[course][0]))
    counts |= {name: value for name, value in if_any.items() if value}
    return _calls(timetable.calls) | oddity_counts | counts, oddities


def _usual_oddities(timetable: Timetable) -> tuple[Contents, list[Fault]]:
    entry_tests: dict[str, tuple[Callable[[Call], bool], str]] = {
        "entries_without_time": (lambda c: c.first_time is None, "No overtaking is judged by such an entry."),
        "stops_with_one_time": (
            lambda c: c.stops and (c.arrival is None) != (c.departure is None),
            "They hold no reserve.",
        ),
    }
    course_tests: dict[str, tuple[Callable[[Sequence[Call]], bool], str]] = {
        "courses_without_times": (lambda calls: not times_of(calls), "They are never held and never overtake."),
        "courses_visiting_a_station_twice": (
            lambda calls: len({call.station for call in calls}) < len(calls),
            "Each visit counts by itself.",
        ),
        "courses_crossing_midnight": (_crosses_midnight, "Their times go on into the next day."),
    }
    found: dict[str, list[tuple[str, int | None]]] = {name: [] for name in (*entry_tests, *course_tests)}
    for course, calls in timetable.calls.items():
        lines = timetable.lines[course]
        for index, call in enumerate(calls):
            is_end = index in (0, len(calls) - 1)
            for name, (test, _) in entry_tests.items():
                if test(call) and not (is_end and call.first_time is not None):
                    found[name].append((course, lines[index]))
        for name, (course_test, _) in course_tests.items():
            if course_test(calls):
                found[name].append((course, next(iter(lines), None)))
    oddities = []
    for name, (_, meaning) in (*entry_tests.items(), *course_tests.items()):
        for course, line in found[name][:1]:
            problem = f"{name.replace('_', ' ').capitalize()}: {len(found[name]):,}, the first in '{course}'."
            oddities.append(Fault(name.replace("_", "-"), problem, meaning, timetable.file, line))
    return {name: len(places) for name, places in found.items()}, oddities


def _rolling_stock(document: Document) -> Contents:
    formations = read_formations(document.source, document.xml).values()
    return {
        "formations": len(formations),
        "categories": dict(Counter(formation.category for formation in formations)),
        "longest_train_m": round(max((formation.length for formation in formations), default=0), 1),
        "top_speed_kmh": round(max((formation.top_speed for formation in formations), default=0) / KMH),
    }


def _infrastructure(document: Document) -> Contents:
    network = read_infrastructure(document.source, document.tree)
    return {
        "documents": sorted({vertex.document for vertex in network.vertices.values()}),
        "stations": len({vertex.station for vertex in network.vertices.values()} - {""}),
        "vertices": len(network.vertices),
        "routes": len(network.routes),
        "itineraries": len(network.itineraries),
        "marked_itineraries": sum(Marking.of(name) is not None for name in network.itineraries),
    }


def _courses(document: Document) -> Contents:
    courses = read_courses(document.source, document.tree)
    for course, entry in courses.items():
        if not entry.is_complete:
            problem = f"Course '{course}' has no train or no itinerary."
            document.source.warn("incomplete-course", entry.line, problem, "It is treated as an unknown train.")
    return {
        "courses": len(courses),
        "courses_with_alternatives": sum(len(entry.itineraries) > 1 for entry in courses.values()),
        "formations": len({entry.formation for entry in courses.values()} - {""}),
        "itineraries": len({name for entry in courses.values() for name in entry.itineraries}),
    }


def _distributions(document: Document) -> Contents:
    found = read_distributions(document.source, document.xml)
    return {"distributions": len(found), "mean_delay_s": {name: round(d.mean, 1) for name, d in found.items()}}


def _runfile(document: Document) -> Contents:
    runfile = Runfile.read(document.source)
    for number, line in enumerate(runfile.lines, 1):
        if line.strip() and "#" not in line and not line.lstrip().startswith("//"):
            document.source.warn("stray-row", number, "This line is not of the form Key#value#.", "It is ignored.")
    times = {which.lower(): runfile.time(which) for which in ("Start", "Stop", "Break")}
    return {
        "keys": sum("#" in line for line in runfile.lines),
        **{which: clock(time) for which, time in times.items() if time is not None},
        "settings": {key: value for key in _RUNFILE_KEYS if (value := runfile.get(key)) is not None},
    }


def _results(document: Document) -> Contents:
    rows = read_results(document.source)
    return {
        "scenarios": len({row.scenario for row in rows}),
        "courses": len({row.course for row in rows}),
        "entries": len(rows),
        "stations": len({row.station for row in rows}),
        "stuck_courses": len({(row.scenario, row.course) for row in rows if not row.reached}),
    }


def _config(document: Document) -> Contents:
    """The config by itself; `check` reads the files that it names."""
    path = document.source.path
    source, data = toml.read_toml(path, document.source.encoding)
    settings = toml.validate(Settings, data, str(path), source.text)
    for key, name in settings.model.model_dump(exclude_none=True, include={*EXPORTS, "line"}).items():
        if not resolve(path.parent, name).is_file():
            line = toml.line_of(source.text, ["model", key])
            document.source.warn("no-file", line, f"model.{key} names '{name}', which is not there.", "Check the path.")
    return settings.model_dump(mode="json", exclude_unset=True)


def _line(document: Document) -> Contents:
    project = load(document.source.path, {"model.encoding": document.source.encoding})
    model = project.model
    document.source.warnings += project.warnings
    track: Contents = {"formations": len(model.formations), "routes": len(model.routes)}
    return _calls({course.id: course.calls for course in model.courses.values()}) | track


# For all kinds but timetables, which depend on the choice of day.
READERS: dict[Kind, Callable[[Document], Contents]] = {
    Kind.ROLLING_STOCK: _rolling_stock,
    Kind.INFRASTRUCTURE: _infrastructure,
    Kind.SIGNALS: lambda document: {"signals": len(read_signals(document.source, document.xml))},
    Kind.COURSES: _courses,
    Kind.DISTRIBUTIONS: _distributions,
    Kind.RUNFILE: _runfile,
    Kind.RESULTS: _results,
    Kind.CONFIG: _config,
    Kind.LINE: _line,
}
