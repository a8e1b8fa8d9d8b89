"""What each kind of file holds, as counts and short values by name."""

from collections import Counter
from collections.abc import Callable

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
from otdispatch.model.network import Marking
from otdispatch.project import load
from otdispatch.project.variants import BASE
from otdispatch.settings import Settings
from otdispatch.setup.timetable_contents import Contents, call_counts
from otdispatch.units import KMH, clock

_RUNFILE_KEYS = (
    "Use OTD-Communication",
    "OTD Server",
    "OTD Server Port",
    "OpenTrack Server Port",
    "Route Setting and Reservation Mode",
    "Delay Scenario",
    "OutputPath",
)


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
    # A variant may also change its base's line file, which means nothing by itself.
    own = {key: value for key, value in data.items() if BASE not in data or key in Settings.model_fields}
    settings = toml.validate(Settings, own, str(path), source.text)
    for key, name in settings.model.model_dump(exclude_none=True, include={*EXPORTS, "line"}).items():
        if not resolve(path.parent, name).is_file():
            line = toml.line_of(source.text, ["model", key])
            document.source.warn("no-file", line, f"model.{key} names '{name}', which is not there.", "Check the path.")
    base: Contents = {BASE: str(data[BASE])} if BASE in data else {}
    return base | settings.model_dump(mode="json", exclude_unset=True)


def _line(document: Document) -> Contents:
    project = load(document.source.path, {"model.encoding": document.source.encoding})
    model = project.model
    document.source.warnings += project.warnings
    track: Contents = {"formations": len(model.formations), "routes": len(model.routes)}
    return call_counts({course.id: course.calls for course in model.courses.values()}) | track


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
