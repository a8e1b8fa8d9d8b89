"""Records of simulated runs, and the commands that read them, without a process."""

import json
import sys
from contextlib import closing
from dataclasses import dataclass

import pytest
import structlog

from otdispatch.cli import main
from otdispatch.messages import Event, EventName
from otdispatch.offline import drive
from otdispatch.record.header import header_line
from otdispatch.record.writer import RecordWriter
from tests.support.lines import project_of, railway, simulator_of, typed_line

# The freight train G enters 15 minutes late, just ahead of the express IC, and waits for it at B.
LATE = {"G": 900.0}
ON_TIME = {}

AWKWARD_TRAIN, AWKWARD_EXPRESS, AWKWARD_STATION = "=1+1", "[red]</script>", '<b>&"$x$%{y}'
AWKWARD_LINE = f"""
stations = [
    {{ code = "A", name = "Řečany", km = 0 }},
    {{ code = "B", name = '{AWKWARD_STATION}', km = 12, sidings = [700] }},
    {{ code = "H", name = "Halt", km = 20, halt = true }},
    {{ code = "C", name = "Junction", km = 30, sidings = [700] }},
    {{ code = "D", name = "@End", km = 40 }},
]
block_length = 3000
courses = [
    {{ id = "{AWKWARD_TRAIN}", type = "Freight", from = "A", to = "D", departure = "23:35" }},
    {{ id = "{AWKWARD_EXPRESS}", type = "Express", from = "A", to = "D", departure = "23:55" }},
    {{ id = "Up 2", type = "Express", from = "D", to = "A", departure = "23:50" }},
    {{ id = "Branch 4", type = "Express", from = "E", to = "A", departure = "23:59", stops = ["C"] }},
]

[[branches]]
junction = "C"
stations = [{{ code = "E", name = "Branch end", km = 5 }}]

[types]
Express = {{ category = "<i>Express", length = 200, speed = 160 }}
Freight = {{ category = "_Freight", length = 600, speed = 70 }}
"""


def write_record(path, project, *runs, lock_step=False, keep=lambda event: True):
    """Each run is its entry delays. `keep` says which events the dispatcher hears."""
    header = header_line(project.model, project.settings, runs[0] if len(runs) == 1 else None)
    core = project.dispatcher()
    with closing(RecordWriter(path, header, project.model.stations)) as writer:
        for delays in runs:
            simulator = simulator_of(project, delays, allow_all=False)
            writer.event(started := Event(EventName.SIM_STARTED, 0.0), core.handle(started))
            drive(simulator, core, writer.event, lock_step=lock_step, wire=lambda event: filter(keep, [event]))
            writer.event(stopped := Event(EventName.SIM_STOPPED, simulator.now), core.handle(stopped))
    return path


def overtaking(folder, *settings, runs=(LATE,), name="run.jsonl", **options):
    return write_record(folder / name, project_of(railway(), *settings), *runs, **options)


def awkward(folder):
    """Names that look like markup, on a line with a branch, in both directions and over midnight."""
    return write_record(folder / "run.jsonl", typed_line(folder, AWKWARD_LINE), {AWKWARD_TRAIN: 960.0})


def read_lines(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def write_lines(path, lines):
    path.write_text("".join(json.dumps(line) + "\n" for line in lines), encoding="utf-8")
    return path


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(capsys, *arguments):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:
        patch.setattr(sys, "argv", ["otdispatch", *map(str, arguments)])
        main()
    # A command may have set a log level, which would hide warnings from later tests.
    structlog.reset_defaults()
    return Result(ended.value.code, *capsys.readouterr())
