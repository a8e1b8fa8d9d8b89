"""Time and memory of loading, at two sizes ten times apart: python -m benchmarks.loading

All files are invented. The smaller timetable has the size of a city's weekend, 846 courses and 16,920 entries.
Each load runs in a fresh process. Time is processor time, and memory is the peak above that after the imports.
"""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, wait
from dataclasses import replace
from pathlib import Path

import psutil

from benchmarks.lines import side_by_side
from otdispatch.errors import InputError
from otdispatch.formats.decoding import xml
from otdispatch.formats.opentrack.exports import read_any_timetable
from otdispatch.formats.opentrack.kinds import open_document
from otdispatch.formats.timetables.railml.writer import timetable_xml
from otdispatch.model import Call, Course, Formation, Model
from otdispatch.project import load
from otdispatch.setup.checking import check
from tests.support.lines import express, freight, railway
from tests.support.timetables import as_text, as_xml, calls_of, exported

COURSES, CALLS, STATIONS = 846, 20, 209
# A network is made of separate lines, each with 20 courses and about 200 routes.
LINES, LINE_STATIONS, TRAIN_PAIRS = 10, 12, 5


def timetable(scale):
    courses = {}
    for number in range(COURSES * scale):
        start = 4 * 3600 + number * 83 % 72_000
        calls = tuple(
            Call(f"S{(number + n) % STATIONS}", n % 3 == 0, start + 180 * n, start + 180 * n + 30, 20)
            for n in range(CALLS)
        )
        courses[str(number)] = Course(str(number), "train", (), calls)
    stations = {f"S{n}": f"S{n}" for n in range(STATIONS)}
    return Model(stations, {}, {}, {}, {"train": Formation("train", "Regional", 100, 30)}, courses)


def network(scale):
    services = [
        kind(f"{kind.__name__} {number} {down:d}", f"{6 + number}:00", down=down)
        for kind in (freight, express)
        for number in range(TRAIN_PAIRS)
        for down in (False, True)
    ]
    line = railway(*services, stations=[f"S{n}" for n in range(LINE_STATIONS)])
    # As in a real model, the courses of one direction share their itineraries.
    shared = {course.calls[0].station: course.itineraries for course in line.courses.values()}
    line = replace(
        line,
        itineraries={name: line.itineraries[name] for names in shared.values() for name in names},
        courses={key: replace(c, itineraries=shared[c.calls[0].station]) for key, c in line.courses.items()},
    )
    return side_by_side(line, LINES * scale)


def read_timetable(path):
    return f"{read_any_timetable(open_document(path)).entries:,} entries"


def read_and_check(path):
    try:
        project = load(path)
    except InputError as error:
        return f"refused: {error.faults[0].code}"
    assert check(project).passed
    model = project.model
    return f"{len(model.stations):,} stations, {len(model.courses):,} courses, {len(model.routes):,} routes"


def long_line(stations, trains=6):
    """A line file with a siding at every station, and trains from end to end."""
    places = ",\n".join(f'{{ code = "S{n}", km = {8 * n}, sidings = [700] }}' for n in range(stations))
    ends = f'from = "S0", to = "S{stations - 1}", every = "10min", count = {trains // 2}'
    return f"""stations = [{places}]
    block_length = 4000
    types = {{ Freight = {{ length = 600, speed = 80 }}, Express = {{ length = 200, speed = 160 }} }}
    courses = [
        {{ id = "IC 1", type = "Express", departure = "06:00", {ends} }},
        {{ id = "G 1", type = "Freight", departure = "08:00", {ends} }},
    ]"""


def write_inputs(folder, scale):
    folder.mkdir()
    model = timetable(scale)
    (folder / "text").write_text(as_text(calls_of(model)), encoding="utf-8")
    (folder / "xml").write_text(as_xml(calls_of(model)), encoding="utf-8")
    (folder / "railml").write_bytes(xml.serialised(timetable_xml(model)))
    exported(network(scale), folder)


def timed(job, path):
    start = time.process_time()
    size = job(path)
    return size, time.process_time() - start


def process_id():
    return psutil.Process().pid


def measure(job, path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        worker = psutil.Process(pool.submit(process_id).result())
        before = peak = worker.memory_info().rss
        result = pool.submit(timed, job, path)
        while wait([result], timeout=0.005).not_done:
            peak = max(peak, worker.memory_info().rss)
        return *result.result(), (peak - before) / 2**20


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(scratch, str(scale)) for scale in (1, 10)]
        for folder in folders:
            write_inputs(folder, int(folder.name))
        for title, job, name in (
            ("timetable text", read_timetable, "text"),
            ("timetable XML", read_timetable, "xml"),
            ("railML", read_timetable, "railml"),
            ("five exports and check", read_and_check, "otdispatch.toml"),
        ):
            small, large = (measure(job, folder / name) for folder in folders)
            for size, seconds, megabytes in (small, large):
                print(f"{title:<24}{size:<48}{seconds:6.2f} s {megabytes:6.0f} MB")
            print(f"{title:<24}{'ratio; linear is 10':<48}{large[1] / small[1]:6.1f}   {large[2] / small[2]:6.1f}\n")
        # The most entries that a line file may have, and the most courses.
        for trains in (1_000, 19_998):
            (line := Path(scratch, "line.toml")).write_text(long_line(500, trains), encoding="utf-8")
            size, seconds, megabytes = measure(read_and_check, line)
            print(f"{'line file and check':<24}{size:<48}{seconds:6.2f} s {megabytes:6.0f} MB")


if __name__ == "__main__":
    main()
