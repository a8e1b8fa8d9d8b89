"""Write a first config for a folder of exports."""

import ipaddress
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from otdispatch.errors import Fault, InputError, refuse
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.toml import quoted
from otdispatch.formats.opentrack.kinds import EXPORTS
from otdispatch.formats.opentrack.runfile import PORT_KEYS, Runfile
from otdispatch.formats.output import check_free, write_bytes
from otdispatch.project import AnyPath
from otdispatch.project.exporting import CONFIG_NAME
from otdispatch.settings import OpenTrackSettings, RuleSettings
from otdispatch.setup.runfile_checks import ask_for_break
from otdispatch.setup.search import choose, search

_MOST_REFUSALS = 10


@dataclass(frozen=True, slots=True)
class NewConfig:
    """The result of `init`. `files` has the file chosen for each key, and `others` those that could also serve."""

    config: Path
    files: dict[str, str]
    others: dict[str, list[str]]
    notes: tuple[Fault, ...]


def init(folder: AnyPath, *, encoding: str | None = None, overwrite: bool = False) -> NewConfig:
    """Find the exports in a folder and below it, and write `otdispatch.toml` there.

    If an export is missing, nothing is written, and InputError names each one with its menu in OpenTrack.
    """
    root = Path(folder)
    if not root.is_dir():
        problem = "This is a file, not a folder." if root.exists() else "There is no such folder."
        raise refuse("no-folder", problem, "Name the folder that holds OpenTrack's exports.", root)
    config = root / CONFIG_NAME
    check_free(config, overwrite=overwrite)
    candidates, refusals = search(root, encoding)
    if missing := [_missing(root, role) for role in EXPORTS if role not in candidates]:
        raise InputError(*missing, *refusals[:_MOST_REFUSALS])
    # With every export found, a workbook or the OpenTrack document itself is not worth a word.
    notes = [fault for fault in refusals if fault.code not in ("workbook", "opentrack-document")][:_MOST_REFUSALS]
    chosen = choose(candidates)
    names = {
        role: [candidate.path.relative_to(root).as_posix() for candidate in (chosen[role], *candidates[role])]
        for role in (*EXPORTS, "runfile", "distributions")
        if role in chosen
    }
    files = {role: own[0] for role, own in names.items()}
    others = {role: rest for role, own in names.items() if (rest := [name for name in own if name != own[0]])}
    if "runfile" in chosen:
        runfile = Runfile.read(Source(chosen["runfile"].path, encoding))
        notes += _runfile_notes(runfile)
    else:
        runfile = Runfile()
        remedy = "Only batch runs need one, and otdispatch export writes one to start from."
        notes.append(Fault("no-runfile", "It holds no runfile, so the ports are the defaults.", remedy, str(root)))
    text = "\n".join(_config_lines(files, others, runfile, encoding)) + "\n"
    write_bytes(config, text.encode(), overwrite=overwrite)
    return NewConfig(config, files, others, tuple(notes))


def _runfile_notes(runfile: Runfile) -> list[Fault]:
    try:
        return [*runfile.ports_given_twice(), *([] if runfile.get("Break Time") else [ask_for_break(runfile)])]
    except InputError as error:
        return list(error.faults)


def _missing(folder: Path, role: str) -> Fault:
    problem = f"It holds no export for model.{role} ({EXPORTS[role][0][0].value})."
    return Fault("missing-export", problem, f"Make one in OpenTrack with {EXPORTS[role][1]}.", str(folder))


def _config_lines(
    files: Mapping[str, str], others: Mapping[str, list[str]], runfile: Runfile, encoding: str | None
) -> Iterator[str]:
    def setting(key: str, value: object, comment: str, *, is_set: bool = True) -> str:
        text = f"{'' if is_set else '# '}{key} = {quoted(value) if isinstance(value, str) else value}"
        return f"{text:<30} # {comment}"

    def file(key: str) -> Iterator[str]:
        yield f"{key} = {quoted(files[key])}"
        yield from (setting(key, name, "also found", is_set=False) for name in others.get(key, ()))

    opentrack, rule = OpenTrackSettings(), RuleSettings()
    yield "# Written by otdispatch init. Only [model] is required. After a change, run otdispatch check on this file."
    yield f"\n{'[model]':<30} # paths are relative to this file"
    for role in EXPORTS:
        yield from file(role)
    yield setting("encoding", encoding or "cp1250", "for files that are not Unicode", is_set=bool(encoding))
    yield "\n[opentrack]"
    yield setting("host", opentrack.host, "the computer that runs OpenTrack")
    for key, name in PORT_KEYS.items():
        yield setting(key, runfile.port(name) or getattr(opentrack, key), f"its {name}")
    if _is_remote(server := runfile.get("OTD Server") or ""):
        yield setting("listen_host", server, "its OTD Server; set this to take events from the network", is_set=False)
    yield setting("sync", opentrack.sync, 'or "lock-step", which with a Break Time at the start repeats exactly')
    if "runfile" in files:
        yield from file("runfile")
    yield "\n[rule]"
    yield setting("name", rule.name, '"none" only allows routes and records')
    yield setting("threshold", round(rule.threshold), 'the lead above which a train is overtaken: seconds, or "4min"')
    yield setting("max_wait", round(rule.max_wait), "the longest hold")
    yield setting("missing_times", rule.missing_times, 'or "interpolate", to fill untimed passes by distance')
    yield setting("exclude", [], "codes of stations at which no train is held")
    if "distributions" in files:
        yield "\n[study]"
        yield from file("distributions")


def _is_remote(server: str) -> bool:
    try:
        return not ipaddress.ip_address(server).is_loopback
    except ValueError:
        return server.lower() not in ("", "localhost")
