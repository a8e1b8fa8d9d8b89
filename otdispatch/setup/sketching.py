"""Make a model and a config from a timetable alone."""

from dataclasses import dataclass
from pathlib import Path

from otdispatch.drafting.sketch.sketch_model import sketch_model
from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.inputs import as_job
from otdispatch.formats.opentrack.exports import read_any_timetable
from otdispatch.formats.opentrack.kinds import EXPORTS, open_document
from otdispatch.formats.origins import Origins
from otdispatch.project import AnyPath, Project, export
from otdispatch.settings import ModelFiles, Settings


@dataclass(frozen=True, slots=True)
class Sketch:
    """`left_out` maps courses to reasons. `kilometres` maps each number of tracks to the length of line with it."""

    config: Path
    files: list[Path]
    courses: int
    left_out: dict[str, str]
    stations: int
    kilometres: dict[int, float]
    warnings: list[Fault]
    invented: bool = True


@as_job
def sketch(timetable: AnyPath, folder: AnyPath, *, encoding: str | None = None, overwrite: bool = False) -> Sketch:
    """Lay invented track under a timetable, and write the five exports, a runfile and a config."""
    path = Path(timetable)
    document, (kinds, menu) = open_document(path, encoding), EXPORTS["timetable"]
    if not set(kinds) & set(document.kinds):
        problem = f"This is not a timetable. Its kind is: {document.kinds[0].value}."
        raise refuse("wrong-file", problem, f"Name the file made by {menu}, or a timetable as text or XML.", path)
    read = read_any_timetable(document)
    document.source.raise_faults()
    # The sketch says what it does about times that run backwards.
    warnings = [warning for warning in document.source.warnings if warning.code != "backwards"]
    origins, settings = Origins(str(path), read.lines), Settings(model=ModelFiles(invented=True))
    made = sketch_model(read, settings.simulation.supplement, lambda *note: warnings.append(origins.fault(*note)))
    if not made.model.courses:
        remedy = "A course needs two stations and a time."
        raise InputError(Fault("empty", "It holds no course that can be laid.", remedy, str(path)), *warnings)
    files = export(Project(made.model, settings), folder, overwrite=overwrite)
    counts = sorted({tracks for tracks, _ in made.lines})
    kilometres = {n: round(sum(length for tracks, length in made.lines if tracks == n) / 1000, 1) for n in counts}
    config = Path(folder) / "otdispatch.toml"
    return Sketch(config, files, len(made.model.courses), made.left_out, len(made.model.stations), kilometres, warnings)
