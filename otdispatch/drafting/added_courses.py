"""Further courses for a sketch, typed as in a line file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path
from typing import Protocol

from otdispatch.drafting.line_connections import with_connections
from otdispatch.drafting.line_layout import ServiceWay, TrackChoice
from otdispatch.drafting.line_model import Dwells, build_courses, formations
from otdispatch.errors import refuse, suggest
from otdispatch.formats import limits
from otdispatch.formats.decoding import toml
from otdispatch.formats.own.line_checks import check_service
from otdispatch.formats.own.line_file import LineFile, LineTrainType, Name, Service
from otdispatch.formats.own.line_reader import complainer, warn_of_short_durations
from otdispatch.formats.station_names import alike, codes_for
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.model import Call, Formation, Model
from otdispatch.settings import Names, Settings, Table

# The stations on a way, and its length.
Way = tuple[list[TrackChoice], float]


class StationNetwork(Protocol):
    """Real track, or the network that a timetable implies. `names` maps the codes of its stations to their names."""

    names: dict[str, str]

    def way(self, calls: Sequence[Call], formation: Formation) -> Way | None: ...


class _AddedService(Service):
    via: Names = ()


class _AddedFile(Table):
    types: dict[Name, LineTrainType] = {}
    courses: tuple[_AddedService, ...] = ()


class AddedCourses:
    """The courses and train types of a file. It may be a whole line file, of which the rest is then ignored."""

    def __init__(self, path: Path, encoding: str | None) -> None:
        self.source, data = toml.read_toml(path, encoding)
        ignored = {*LineFile.model_fields, *Settings.model_fields} - _AddedFile.model_fields.keys()
        tables = {key: value for key, value in data.items() if key not in ignored}
        typed = toml.validate(_AddedFile, tables, str(path), self.source.text)
        if not typed.courses and not typed.types:
            raise refuse("empty", "It holds no courses and no train types.", "Type them as in a line file.", path)
        limits.check_count(sum(service.count for service in typed.courses), limits.LINE_COURSES, "courses", path)
        warn_of_short_durations(self.source, typed.courses, tables.get("courses", ()))
        self._services, self._complain = list(typed.courses), complainer(self.source)
        self.formations, self.dwells = formations(typed.types), Dwells()

    def add_to(self, timetable: Timetable, network: StationNetwork) -> None:
        """Add the courses with only their typed times. `dwells` has what is needed to work out the rest."""
        self._services = [self._with_codes(n, service, network.names) for n, service in enumerate(self._services)]
        self.source.raise_faults()
        ways = [self._way(service, network) for service in self._services]
        courses, self.dwells = build_courses(list(map(_unconnected, self._services)), ways, self._complain)
        if taken := next((key for key in courses if key in timetable.calls), None):
            self._complain(("courses",), f"The timetable has a course '{taken}' already.", "Give each its own id.")
        self.source.raise_faults()
        timetable.calls |= {key: course.calls for key, course in courses.items()}
        timetable.formations |= {key: course.formation for key, course in courses.items()}

    def connect(self, model: Model) -> Model:
        """Add the courses' connections. Do this last, as it pairs trains by their times."""
        if lost := next((key for key in self.dwells if key not in model.courses), None):
            self._complain(("courses",), f"'{lost}' cannot be laid on this track.", "Give it other stops.")
            self.source.raise_faults()
        connected = with_connections(model.courses, self._services, self._complain)
        self.source.raise_faults()
        return replace(model, courses={**model.courses, **{key: connected[key] for key in self.dwells}})

    def _with_codes(self, number: int, service: _AddedService, names: Mapping[str, str]) -> _AddedService:
        def code(key: str, text: str) -> str:
            if len(codes := codes_for(text, names) or alike(text, names)) == 1:
                return codes[0]
            problem = f"{len(codes)} stations are named '{text}'." if codes else f"There is no station '{text}'."
            choice = " or ".join(f"'{code}' for {names[code]}" for code in codes)
            remedy = f"Use {choice}." if codes else suggest(text, names.values(), most=3)
            self._complain(("courses", number, key), problem, remedy)
            return text

        def codes(key: str, texts: Collection[str]) -> tuple[str, ...]:
            return tuple(code(key, text) for text in texts)

        check_service(service, ("courses", number), self.formations, self._complain)
        return service.model_copy(
            update={
                "origin": code("from", service.origin),
                "destination": code("to", service.destination),
                "via": codes("via", service.via),
                "reverses_at": codes("reverses_at", service.reverses_at),
                "stops": service.stops if service.stops == ("all",) else codes("stops", service.stops),
                "times": dict(zip(codes("times", service.times), service.times.values(), strict=True)),
                "connections": tuple(
                    w.model_copy(update={"at": code("connections", w.at)}) for w in service.connections
                ),
            }
        )

    def _way(self, service: _AddedService, network: StationNetwork) -> ServiceWay | None:
        """Find a service's way. A station that it names but would miss goes where it adds the least distance."""
        formation, waits = self.formations[service.type], [wait.at for wait in service.connections]
        calls = [Call(code, True) for code in (service.origin, *service.reverses_at, service.destination)]
        way = network.way(calls, formation)
        for code in (*service.via, *service.stops, *service.times, *waits):
            if code in network.names and (way is None or all(visit.code != code for visit in way[0])):
                tries = ([*calls[:n], Call(code, False), *calls[n:]] for n in range(1, len(calls)))
                found = [(other[1], longer, other) for longer in tries if (other := network.way(longer, formation))]
                _, calls, way = min(found, key=itemgetter(0), default=(0.0, calls, None))
        planned = tuple(times.track for visits in service.times.values() for times in visits)
        # The id stands in for the itineraries, which are laid later, together with those of the timetable's courses.
        return way and ServiceWay([visit._replace(tracks=planned) for visit in way[0]], lambda _: (service.id,))


def _unconnected(service: Service) -> Service:
    """A service that stops where it waits, but has no connections: its feeders may be courses of the timetable."""
    stops = service.stops if service.stops == ("all",) else (*service.stops, *(wait.at for wait in service.connections))
    return service.model_copy(update={"stops": stops, "connections": (), "turns_from": None})
