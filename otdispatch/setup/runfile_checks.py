"""Whether a runfile lets a dispatcher take part in the run that it describes."""

from collections.abc import Iterator

from otdispatch.errors import Fault
from otdispatch.formats.opentrack.runfile import (
    MESSAGE_SWITCHES,
    OPTIONAL_SWITCH,
    PORT_KEYS,
    THIS_COMPUTER,
    Runfile,
    opening_break,
    time_keys,
)
from otdispatch.project import Project
from otdispatch.units import clock

_NEEDED_FOR_HOLDS = {"Use OTD-Communication": "1", "Route Setting and Reservation Mode": "2"}


def runfile_findings(runfile: Runfile, project: Project) -> tuple[list[Fault], list[Fault]]:
    """The failures and the warnings. Raises InputError for a time that cannot be read."""
    opentrack = project.settings.opentrack
    failures = list(_other_ports(runfile, project))
    warnings = [*runfile.warnings(), *_connection(runfile, project), *_outside_the_run(runfile, project)]
    for key, line in runfile.switched_off().items():
        problem = f"{key} is off, so OpenTrack sends no {MESSAGE_SWITCHES[key]}."
        # A batch switches them on in its own copy.
        is_fatal = key != OPTIONAL_SWITCH and not opentrack.executable
        fault = Fault("runfile-setting", problem, f"Write {key}#1#.", runfile.file, line)
        (failures if is_fatal else warnings).append(fault)
    if opentrack.sync == "lock-step" and opening_break(runfile, project.model) is None:
        warnings.append(ask_for_break(runfile))
    return failures, warnings


def ask_for_break(runfile: Runfile) -> Fault:
    problem = "It has no Break Time before the first train. Lock-step needs one to be sure of repeating exactly."
    start = runfile.time("Start")
    lines = " and ".join(f"{key}#{value}#" for key, value in time_keys("Break", start or 0).items())
    remedy = "Set Break Time to the start time." if start is None else f"Write {lines}."
    return Fault("no-break-time", problem, remedy, runfile.file, runfile.line_of("Break Time"))


def _other_ports(runfile: Runfile, project: Project) -> Iterator[Fault]:
    for key, name in PORT_KEYS.items():
        ours, theirs = getattr(project.settings.opentrack, key), runfile.get(name)
        if ours and theirs and runfile.port(name) != ours:
            problem = f"{name} is {theirs}, but opentrack.{key} is {ours}."
            yield Fault("runfile-differs", problem, "Make them the same.", runfile.file, runfile.line_of(name))


def _connection(runfile: Runfile, project: Project) -> Iterator[Fault]:
    for key, value in _NEEDED_FOR_HOLDS.items():
        if (actual := runfile.get(key)) != value:
            problem = f"{key} is {actual or 'not set'}, and no train can be held unless it is {value}."
            remedy = f"If you start OpenTrack with this file yourself, write {key}#{value}#."
            yield Fault("runfile-setting", problem, remedy, runfile.file, runfile.line_of(key))
    server, host = runfile.get("OTD Server"), project.settings.opentrack.listen_host
    if server and server.lower() not in THIS_COMPUTER and host in THIS_COMPUTER:
        problem = f"OTD Server is {server}, but otdispatch listens only on {host}."
        remedy = f"Write OTD Server#{host}#, or set opentrack.listen_host."
        yield Fault("runfile-setting", problem, remedy, runfile.file, runfile.line_of("OTD Server"))


def _outside_the_run(runfile: Runfile, project: Project) -> Iterator[Fault]:
    start, stop = runfile.time("Start"), runfile.time("Stop")
    if start is None or stop is None:
        return
    courses = project.model.courses.values()
    times = {c.id: [t for call in c.calls if (t := call.first_time) is not None] for c in courses}
    if outside := [course for course, own in times.items() if own and not start <= own[0] <= stop]:
        problem = (
            f"The run lasts from {clock(start)} to {clock(stop)}, and {len(outside)} of {len(times)} courses begin "
            f"outside that, such as '{outside[0]}' at {clock(times[outside[0]][0])}."
        )
        remedy = "If they should run, check the times and day offsets here and in the timetable."
        yield Fault("outside-run", problem, remedy, runfile.file, runfile.line_of("Start Time"))
