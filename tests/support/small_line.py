"""An invented line that is quick to run: two freight trains, each with an express close behind."""

import json

from otdispatch.project import load
from tests.support.processes import MOCK

LINE = """
stations = [
    { code = "A", km = 0 },
    { code = "B", km = 9, sidings = [700] },
    { code = "C", km = 18, sidings = [700] },
    { code = "D", km = 36 },
]
block_length = 3000
courses = [
    { id = "G 1", type = "Freight", from = "A", to = "D", departure = "07:00", every = "25min", count = 2 },
    { id = "IC 101", type = "Express", from = "A", to = "D", departure = "07:19", every = "25min", count = 2 },
]

[types]
Express = { category = "Express", length = 200, speed = 160 }
Freight = { category = "Freight", length = 600, speed = 70 }
"""
# The freight trains need seven hours for what their timetable does in minutes, and every run ends before that.
CRAWLING_FREIGHT = LINE.replace("speed = 70", "speed = 5").replace(
    'departure = "07:00",', 'departure = "07:00", times = { D = { arrival = "07:40" } },'
)
# Late enough to be in the way of the express, most of the time.
LATE_FREIGHT = "[study.delays]\nFreight = { share = 1, mean = 1500, max = 900 }\n"


def write_config(folder, text=LATE_FREIGHT, line=LINE):
    (folder / "line.toml").write_text(line, encoding="utf-8")
    config = folder / "otdispatch.toml"
    config.write_text(f'[model]\nline = "line.toml"\n{text}', encoding="utf-8")
    return config


def small_line(folder, settings=(), **texts):
    return load(write_config(folder, **texts), settings)


def on_the_mock(folder, *flags, settings=(), stop="09:00:00"):
    """The line with a runfile, and the mock as its OpenTrack. Launches are logged in launches.txt."""
    runfile = f"Start Time#06:58:00#\r\nStop Time#{stop}#\r\nTrain Diagram Document#Ústí.otdiagram#\r\n"
    (folder / "runfile.txt").write_bytes(runfile.encode())
    executable = json.dumps([*MOCK, "otdispatch.toml", "--speed=0", "--launch-log=launches.txt", *flags])
    opentrack = f'[opentrack]\nexecutable = {executable}\nrunfile = "runfile.txt"\nsync = "lock-step"\nstep = 20\n'
    return small_line(folder, settings, text=LATE_FREIGHT + opentrack)


def launches(folder):
    return (folder / "launches.txt").read_text(encoding="utf-8").splitlines()
