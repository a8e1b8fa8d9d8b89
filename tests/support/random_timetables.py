"""Awkward invented timetables: junctions, rings, reversals, close timing points, skipped points and missing times."""

from dataclasses import replace
from itertools import pairwise
from random import Random

from otdispatch.model import Call
from otdispatch.project import load
from otdispatch.setup.sketching import sketch
from tests.support.timetables import as_text


def sketched(folder, seed):
    """The model that is laid under a small one."""
    (folder / "times.txt").write_text(as_text(random_timetable(seed, repeats=2, patterns=4)), encoding="utf-8")
    return load(sketch(folder / "times.txt", folder / "line").config).model


def random_timetable(seed, points=14, patterns=5, repeats=3):
    random = Random(seed)
    seconds = {point: {} for point in range(points)}
    links = [(point, random.randint(max(0, point - 2), point - 1)) for point in range(1, points)]
    for a, b in links + [random.sample(range(points), 2) for _ in range(random.randint(0, 2))]:
        seconds[a][b] = seconds[b][a] = random.choice([6, 40, 120, 180, 300, 500])
    courses = {}
    for pattern in range(patterns):
        way = [random.randrange(points)]
        for _ in range(random.randint(1, 12)):
            onward = [point for point in seconds[way[-1]] if point not in way[-2:] or random.random() < 0.1]
            way.append(random.choice(onward or list(seconds[way[-1]])))
        for direction, run in enumerate((way, way[::-1])):
            calls, start = _calls(random, run, seconds), 6 * 3600 + random.randrange(1800)
            for repeat in range(repeats):
                courses[f"{pattern}.{direction}.{repeat}"] = [_later(call, start + 1800 * repeat) for call in calls]
    return courses


def _calls(random, way, seconds):
    calls, time, slowness = [Call(f"P{way[0]}", True, None, 0.0)], 0.0, random.uniform(1, 1.4)
    for number, (before, point) in enumerate(pairwise(way), 1):
        is_last = number == len(way) - 1
        must_stop = is_last or way[number + 1] == before
        stops = must_stop or random.random() < 0.4
        time += round(seconds[before][point] * slowness) + 30 * (stops + calls[-1].stops)
        dwell = random.choice([30, 60, 400]) if stops and not is_last else 0
        call = Call(f"P{point}", stops, time if stops else None, None if is_last else time + dwell, min(dwell, 30))
        time += dwell
        if must_stop or random.random() > 0.15:
            calls.append(call)
        elif stops or random.random() < 0.5:
            calls.append(replace(call, arrival=None, departure=None))
    return calls


def _later(call, shift):
    arrival, departure = (None if time is None else time + shift for time in (call.arrival, call.departure))
    return replace(call, arrival=arrival, departure=departure)
