"""Find a model's files in a folder by their content, and choose those that belong together."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from otdispatch.errors import Fault, InputError
from otdispatch.formats import limits
from otdispatch.formats.decoding.text import peek
from otdispatch.formats.opentrack.courses import read_courses
from otdispatch.formats.opentrack.distributions import read_distributions
from otdispatch.formats.opentrack.exports import read_any_timetable
from otdispatch.formats.opentrack.joining import signal_key
from otdispatch.formats.opentrack.kinds import EXPORTS, Document, Kind, may_be_export, open_document
from otdispatch.formats.opentrack.otml import read_signals
from otdispatch.formats.opentrack.rolling_stock import read_formations
from otdispatch.formats.opentrack.runfile import Runfile
from otdispatch.formats.opentrack.trafit import read_infrastructure
from otdispatch.formats.timetables.respelling import original_spellings

_ROLES = {kind: role for role, (kinds, _) in EXPORTS.items() for kind in kinds} | {
    Kind.RUNFILE: "runfile",
    Kind.DISTRIBUTIONS: "distributions",
}
# Opened only to say why they do not serve.
_REFUSED_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", ".opentrack")
_NOT_SEARCHED = ("__MACOSX", "__pycache__", "node_modules", "site-packages")


@dataclass(slots=True)
class CandidateFile:
    """A file that can serve as, say, the timetable. It `defines` names, and `uses` names that other files define."""

    path: Path
    defines: set[str] = field(default_factory=set)
    uses: dict[str, set[str]] = field(default_factory=dict)
    is_faultless: bool = False
    # False for rolling stock without categories, and for a timetable without day offsets.
    is_complete: bool = True


def search(folder: Path, encoding: str | None) -> tuple[dict[str, list[CandidateFile]], list[Fault]]:
    """The files that can serve, by key of the config, and why others that look like exports cannot."""
    candidates: dict[str, list[CandidateFile]] = {}
    refusals: list[Fault] = []
    for path in _files(folder):
        if path.suffix.lower() not in _REFUSED_SUFFIXES and not may_be_export(peek(path)):
            continue
        try:
            document = open_document(path, encoding)
        except InputError as error:
            refusals += error.faults
            continue
        for kind in document.kinds:
            if kind in _ROLES:
                candidates.setdefault(_ROLES[kind], []).append(_candidate(document, kind))
    return candidates, refusals


def _files(folder: Path) -> Iterator[Path]:
    paths: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name not in _NOT_SEARCHED)
        paths += [Path(parent, name) for name in sorted(names) if not name.startswith(("._", "~$"))]
        limits.check_count(len(paths), limits.FOLDER_FILES, "files", folder)
    # A pipe would block, and a name that is not Unicode cannot stand in a config.
    return (p for p in paths if os.path.isfile(p) and not any("\ud800" <= c <= "\udfff" for c in str(p)))  # noqa: PTH113


def _candidate(document: Document, kind: Kind) -> CandidateFile:
    candidate = CandidateFile(document.source.path)
    document.source.faults.clear()
    with suppress(InputError):
        _read_names(candidate, document, kind)
        candidate.is_faultless = not document.source.faults
    return candidate


def _read_names(candidate: CandidateFile, document: Document, kind: Kind) -> None:
    source = document.source
    match _ROLES[kind]:
        case "courses":
            courses = read_courses(source, document.tree)
            candidate.uses = {
                "timetable": set(courses),
                "rolling_stock": {entry.formation for entry in courses.values()},
                "infrastructure": {name for entry in courses.values() for name in entry.itineraries},
            }
        case "timetable":
            timetable = read_any_timetable(document)
            candidate.defines = {*timetable.calls, *timetable.not_running}
            candidate.is_complete = kind is not Kind.TIMETABLE_XML
            candidate.uses = {"distributions": set(timetable.distributions.values())}
        case "rolling_stock":
            candidate.defines = set(read_formations(source, document.xml))
            candidate.is_complete = all(warning.code != "no-category" for warning in source.warnings)
        case "infrastructure":
            network = read_infrastructure(source, document.tree)
            candidate.defines = set(network.itineraries)
            candidate.uses = {"signals": set(map(signal_key, network.vertices))}
        case "signals":
            candidate.defines = set(map(signal_key, read_signals(source, document.xml)))
        case "distributions":
            candidate.defines = set(read_distributions(source, document.xml))
        case _:
            runfile = Runfile.read(source)
            candidate.is_complete = runfile.get("OTD Server Port") is not None


def choose(candidates: Mapping[str, Sequence[CandidateFile]]) -> dict[str, CandidateFile]:
    """The set of files whose names agree best. Ties go to the shallower folder, then to the newer file."""
    sets = [_best_set_for(courses, candidates) for courses in candidates["courses"]]
    return max(sets, key=_rank_of_set)


def _rank_of_set(chosen: Mapping[str, CandidateFile]) -> tuple[float, ...]:
    agreement = sum(_agreement(chosen, role, chosen[role]) + chosen[role].is_faultless for role in EXPORTS)
    path = chosen["courses"].path
    return agreement, -len(path.parts), path.stat().st_mtime


def _best_set_for(
    courses: CandidateFile, candidates: Mapping[str, Sequence[CandidateFile]]
) -> dict[str, CandidateFile]:
    """The other files that best go with this file of courses."""
    chosen = {"courses": courses}

    def rank(role: str, candidate: CandidateFile) -> tuple[float, ...]:
        folders_apart = Path(os.path.relpath(candidate.path, courses.path.parent)).parts
        # A timetable can hold rolling stock too, but only a separate export is sure to hold all of it.
        is_own_file = role != "rolling_stock" or candidate.path != chosen["timetable"].path
        fit = _agreement(chosen, role, candidate), candidate.is_faultless, is_own_file, -len(folders_apart)
        return *fit, candidate.is_complete, candidate.path.stat().st_mtime

    for role in ("timetable", "rolling_stock", "infrastructure", "signals", "runfile", "distributions"):
        if options := candidates.get(role):
            ranks = [rank(role, option) for option in options]
            chosen[role] = options[ranks.index(max(ranks))]
    return chosen


def _agreement(chosen: Mapping[str, CandidateFile], role: str, candidate: CandidateFile) -> float:
    """How well a file fits those chosen so far: the share of the names between them that resolve."""
    used = set[str]().union(*(other.uses.get(role, ()) for other in chosen.values()))
    # Every signal needs a vertex, but not every vertex a signal.
    wanted, offered = (candidate.defines, used) if role == "signals" else (used, candidate.defines)
    return (len(wanted & offered) + len(original_spellings(offered, wanted))) / max(1, len(wanted))
