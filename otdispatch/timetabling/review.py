"""A timetable's conflicts and, on request, a timetable without them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from otdispatch.errors import Fault, refuse, suggest
from otdispatch.model import Model
from otdispatch.project import Project, load
from otdispatch.project.timetable_check import timetable_warnings
from otdispatch.timetabling.conflicts import Conflict, planned_conflicts
from otdispatch.timetabling.resolving import CONFLICT_CODES, resolved
from otdispatch.timetabling.writing import write_variant
from otdispatch.units import span


@dataclass(frozen=True, slots=True)
class MovedDeparture:
    """A course now leaves `station` at `departure`, which is `later` seconds later than it did.

    There is one for each call at which it has to wait. It ends its run `later_at_end` seconds later.
    """

    course: str
    station: str
    departure: float
    later: float
    is_new_stop: bool
    later_at_end: float


@dataclass(frozen=True, slots=True)
class Review:
    """What was found in a timetable: the `conflicts` of its planned paths, and the `warnings` of `check`."""

    project: Project
    conflicts: list[Conflict]
    warnings: list[Fault]
    moves: list[MovedDeparture] = field(default_factory=list)

    @property
    def trial_conflicts(self) -> list[Fault]:
        """The conflicts that delay a train in a run with no entry delays."""
        return [warning for warning in self.warnings if warning.code in CONFLICT_CODES]


def review(project: Project, buffer: float) -> Review:
    return Review(project, planned_conflicts(project, buffer), timetable_warnings(project))


def resolve_to(project: Project, config: Path, buffer: float, pinned: list[str], *, overwrite: bool) -> Review:
    """Write the resolved timetable, and review it as it reads back."""
    files = project.settings.model.model_dump(include={"encoding", "date"}, exclude_none=True)
    reading = {f"model.{key}": value for key, value in files.items()}
    if not project.read_from or load(project.read_from[0], reading).model != project.model:
        problem = "The resolved timetable is written as a variant of a file, but no file holds this model."
        raise refuse("bad-value", problem, "Put the changes into a variant's file, and load that.")
    model = resolved(project, buffer, set(pinned))
    remark = f"Written by otdispatch timetable --resolve, with a buffer of {span(buffer)} min."
    write_variant(project, model, config, remark, overwrite=overwrite)
    written = load(config, reading)
    written = replace(written, settings=project.settings.model_copy(update={"model": written.settings.model}))
    return replace(review(written, buffer), moves=list(_moves(project.model, written.model)))


def courses_named(model: Model, names: Iterable[str]) -> list[str]:
    """The courses that these names select. Each is that of a course, a formation, a category or a class."""
    known: dict[str, list[str]] = {}
    for course in model.courses:
        for name in model.names_for(course):
            known.setdefault(name, []).append(course)
    found: list[str] = []
    for name in names:
        if not (own := [course for key in known if key.casefold() == name.strip().casefold() for course in known[key]]):
            problem = f"'{name}' is no course, formation, category or class of the model."
            raise refuse("unknown-name", problem, suggest(name, known), "--pin")
        found += own
    return list(dict.fromkeys(found))


def _moves(before: Model, after: Model) -> Iterator[MovedDeparture]:
    for course in before.courses.values():
        calls = zip(course.calls, after.courses[course.id].calls, strict=True)
        timed = [(old, new) for old, new in calls if old.last_time is not None and new.last_time is not None]
        at_end = (timed[-1][1].first_time or 0.0) - (timed[-1][0].first_time or 0.0) if timed else 0.0
        for number, (old, new) in enumerate(timed[:-1]):
            later = (new.last_time or 0.0) - (old.last_time or 0.0)
            on_arrival = (new.first_time or 0.0) - (old.first_time or 0.0) if number else 0.0
            if later > on_arrival + 1 or new.stops != old.stops:
                yield MovedDeparture(
                    course.id, new.station, new.last_time or 0.0, later, new.stops != old.stops, at_end
                )
