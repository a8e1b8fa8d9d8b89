"""A planned timetable as a page, with its conflicts and what was moved to resolve them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple, dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.errors import Fault, refuse
from otdispatch.formats.inputs import as_job
from otdispatch.formats.output import check_free
from otdispatch.model import Model
from otdispatch.phrases import count
from otdispatch.project import AnyPath, Project
from otdispatch.record.history import History
from otdispatch.record.trajectory import Trajectory
from otdispatch.report import Rows
from otdispatch.report.kit.page import Block, Link, PageTable, Placeholder, Section, write_page
from otdispatch.report.kit.spreadsheet import write_csv
from otdispatch.report.run.diagram import Diagram
from otdispatch.report.run.lines import planned_path
from otdispatch.report.run.page_data import flattened, page_data
from otdispatch.report.run.train_buttons import train_button
from otdispatch.timetabling.conflicts import Conflict
from otdispatch.timetabling.review import MovedDeparture, Review, courses_named, resolve_to, review
from otdispatch.timetabling.writing import files_for
from otdispatch.units import clock, span

_MOVE_COLUMNS = ("course", "station", "departure", "later_s", "new_stop", "later_at_end_s")
_LONGEST_BUFFER = 1800.0

# Makes a train's cell from its name, a time and perhaps a station. On a page, that is a button.
_TrainCell = Callable[..., object]


@dataclass(frozen=True, slots=True)
class TimetableReport:
    """What `timetable` found and wrote. `conflicts` and `warnings` are those of the timetable as given.

    The fields after `files` need `resolve`. `config` is the resolved timetable's file, and `remaining` has the
    conflicts that `check` still finds in it.
    """

    buffer: float
    conflicts: list[Conflict]
    warnings: list[Fault]
    summary: list[str]
    files: list[Path]
    config: Path | None = None
    moves: Sequence[MovedDeparture] = ()
    remaining: Sequence[Fault] = ()


@as_job
def timetable(
    project: Project,
    folder: AnyPath,
    *,
    resolve: bool = False,
    buffer: float = 60.0,
    pinned: Iterable[str] = (),
    overwrite: bool = False,
) -> TimetableReport:
    """Draw the plan with its conflicts. With `resolve`, also write a timetable that keeps `buffer` seconds between
    trains, in which the `pinned` courses, formations, categories or classes have not moved.
    """
    if not 0 <= buffer <= _LONGEST_BUFFER:
        raise refuse("bad-value", f"The buffer must be 0 to {_LONGEST_BUFFER / 60:g} min.", "Change --buffer.")
    folder, fixed = Path(folder), courses_named(project.model, [pinned] if isinstance(pinned, str) else pinned)
    page, config = folder / "timetable.html", folder / "resolved.toml"
    second_page, spreadsheet = folder / "resolved.html", folder / "moves.csv"
    files = [page, *([*files_for(project, config), second_page, spreadsheet] if resolve else [])]
    for file in files:
        check_free(file, overwrite=overwrite)
    given = review(project, buffer)
    summary = [_verdict("The timetable", given, buffer)]
    if not resolve:
        _write_page(page, "Timetable", given, summary, overwrite=overwrite)
        return TimetableReport(buffer, given.conflicts, given.warnings, summary, files)
    new = resolve_to(project, config, buffer, fixed, overwrite=overwrite)
    result = [_moved(new.moves, project.model, fixed), _verdict("The resolved timetable", new, buffer)]
    onward, back = Link("The resolved timetable", second_page.name), Link("The timetable as given", page.name)
    _write_page(page, "Timetable", given, [*summary, onward], overwrite=overwrite)
    _write_page(second_page, "Resolved timetable", new, [*result, back], project.model, overwrite=overwrite)
    rows = ((m.course, m.station, clock(m.departure), *astuple(m)[3:]) for m in new.moves)
    write_csv(spreadsheet, _MOVE_COLUMNS, rows, overwrite=overwrite)
    facts = buffer, given.conflicts, given.warnings, summary + result, files
    return TimetableReport(*facts, config, new.moves, new.trial_conflicts)


def conflict_table(conflicts: Iterable[Conflict], model: Model, train: _TrainCell = lambda name, *_: name) -> Rows:
    rows = []
    for c in conflicts:
        where = " to ".join(map(model.station_name, dict.fromkeys(c.stations)))
        rows.append((clock(c.time), train(c.train, c.time), train(c.other, c.time), where, _described(c, model)))
    return ("Time", "Train", "With", "Where", "Conflict"), rows


def move_table(moves: Iterable[MovedDeparture], model: Model, train: _TrainCell = lambda name, *_: name) -> Rows:
    rows = []
    for m in moves:
        name, times = model.station_name(m.station), (clock(m.departure), span(m.later), span(m.later_at_end))
        rows.append((train(m.course, m.departure, m.station), name, *times, "new stop" * m.is_new_stop))
    return ("Train", "Station", "Now leaves", "Later by", "Later at its end", "Remark"), rows


def _described(conflict: Conflict, model: Model) -> str:
    if conflict.overlap <= 0:
        return f"only {span(-conflict.overlap)} of buffer"
    if conflict.stations[::-1] in pairwise(call.station for call in model.courses[conflict.other].calls):
        return "they run against each other"
    return f"both block the track for {span(conflict.overlap)}"


def _verdict(subject: str, found: Review, buffer: float) -> str:
    overlaps, trial = sum(conflict.overlap > 0 for conflict in found.conflicts), found.trial_conflicts
    ending = f"check finds {count(len(trial), 'conflict') if trial else 'no conflict'}"
    if any(warning.code == "planned-deadlock" for warning in trial):
        ending = "trains lock up"
    paths = f"{count(overlaps, 'conflict') if overlaps else 'no conflict'} between paths"
    tight = count(len(found.conflicts) - overlaps, "place") if found.conflicts[overlaps:] else "no place"
    on_paper = f"{subject} has {paths}, and {tight} with less than {span(buffer)} min of buffer."
    return f"{on_paper} In a run with no delays, {ending}."


def _moved(moves: Sequence[MovedDeparture], model: Model, pinned: Sequence[str]) -> str:
    kept = f" {count(len(pinned), 'train')} pinned." if pinned else ""
    if not moves:
        return f"No train was moved.{kept}"
    at_end, most = {move.course: move.later_at_end for move in moves}, max(moves, key=lambda move: move.later)
    return (
        f"Moved: {len(at_end)} of {count(len(model.courses), 'train')}, and {most.course} most, by {span(most.later)} "
        f"min. Together they end {span(sum(at_end.values()))} min later.{kept}"
    )


def _write_page(
    path: Path, title: str, found: Review, notes: Sequence[Block], before: Model | None = None, *, overwrite: bool
) -> None:
    project, model = found.project, found.project.model
    history = _as_history(project)
    diagram = Diagram(history)
    data = page_data(diagram)
    earlier = _as_history(Project(before, project.settings)).trajectories if before else {}
    for train in data["trains"]:
        train["planned"] = flattened(earlier[train["id"]].path) if earlier else []
    data["conflicts"] = [
        {"train": c.train, "time": c.time, "position": c.position, "isOverlap": c.overlap > 0} for c in found.conflicts
    ]
    key = "A red ring marks a conflict, and an orange one too little buffer. Click a train in a table to see it."
    key += " Dotted lines are the timetable as given." if before else ""
    sections = [Section("", [*notes, *(f"{w.problem} {w.remedy}" for w in project.warnings)], "notes")]
    sections += [Section("Time and distance", [key, Placeholder("diagram")], "diagram")] if diagram.corridors else []
    button = partial(train_button, history)
    if found.moves:
        moves = PageTable(*move_table(found.moves, model, button), choices=("Train",))
        sections.append(Section("What moved", ["Durations are min:s.", moves]))
    if found.conflicts:
        conflicts = PageTable(*conflict_table(found.conflicts, model, button), choices=("Train", "Where"))
        sections.append(Section("Conflicts", [conflicts]))
    sections.append(Section("What check finds", [warning.problem for warning in found.warnings]))
    name = f": {project.read_from[0].name}" if project.read_from else ""
    write_page(path, title + name, sections, template="timetable.html", data=data, overwrite=overwrite)


def _as_history(project: Project) -> History:
    """The diagram draws runs, so the plan is given to it as a run in which every train is on time."""
    territory = Territory(project.model, project.settings)
    history = History(territory)
    for course in project.model.courses:
        if (schedule := territory.schedule(course)) and not schedule.runs_backwards:
            path = planned_path(schedule.calls, schedule.points)
            if path:
                history.trajectories[course] = Trajectory(course, schedule, path[0][0], path[-1][0], path)
    return history
