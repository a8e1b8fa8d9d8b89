"""What a timetable holds, as counts and short values by name."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import islice

from otdispatch.errors import Fault
from otdispatch.formats.timetables.timetable import Timetable, times_of
from otdispatch.model.trains import Call, backward_steps
from otdispatch.units import DAY, clock

Contents = dict[str, object]

_MOST_CATEGORIES = 20


def time_span(times: Sequence[float]) -> Contents:
    return {"first_time": clock(min(times)), "last_time": clock(max(times))} if times else {}


def _crosses_midnight(calls: Sequence[Call]) -> bool:
    times = times_of(calls)
    return bool(times) and times[-1] // DAY > times[0] // DAY


def call_counts(courses: Mapping[str, Sequence[Call]]) -> Contents:
    calls = [call for own in courses.values() for call in own]
    counts: Contents = {
        "courses": len(courses),
        "entries": len(calls),
        "stations": len({call.station for call in calls}),
        "stops": sum(call.stops for call in calls),
    }
    return counts | time_span(times_of(calls))


def timetable_contents(timetable: Timetable) -> tuple[Contents, list[Fault]]:
    """The counts, and the oddities that are too usual for any other command to mention."""
    oddity_counts, oddities = _usual_oddities(timetable)
    counts: Contents = {
        "courses_running_backwards": sum(bool(backward_steps(calls)) for calls in timetable.calls.values()),
        "connections": timetable.connection_rows,
    }
    where_present: Contents = {
        "date": timetable.date and timetable.date.year > 1 and timetable.date.isoformat(),
        "courses_not_running": len(timetable.not_running),
        "courses_with_mean_delay": len(timetable.mean_delays),
        "left_out": timetable.left_out,
        "categories": dict(Counter(timetable.categories.values()).most_common(_MOST_CATEGORIES)),
        "credit": timetable.credit,
    }
    for course in islice(timetable.mean_delays, 1):
        problem = f"Courses with a mean delay where they enter: {len(timetable.mean_delays):,}, the first '{course}'."
        meaning = "Studies draw their entry delays with that mean, unless study.delays names them."
        oddities.append(Fault("mean-delay", problem, meaning, timetable.file, timetable.lines[course][0]))
    stops = [
        (c, n)
        for c, own in timetable.calls.items()
        for n, call in enumerate(own)
        if call.mean_delay or call.delay_distribution
    ]
    where_present["stops_with_delay"] = len(stops)
    for course, number in stops[:1]:
        problem = f"Stops on the way with a mean delay or a distribution: {len(stops):,}, the first of '{course}'."
        meaning = "Studies lengthen each by a delay that is drawn from that, unless study.delays names the train."
        oddities.append(Fault("stop-delay", problem, meaning, timetable.file, timetable.lines[course][number]))
    counts |= {name: value for name, value in where_present.items() if value}
    return call_counts(timetable.calls) | oddity_counts | counts, oddities


def _usual_oddities(timetable: Timetable) -> tuple[Contents, list[Fault]]:
    entry_tests: dict[str, tuple[Callable[[Call], bool], str]] = {
        "entries_without_time": (lambda c: c.first_time is None, "No overtaking is judged by such an entry."),
        "stops_with_one_time": (
            lambda c: c.stops and (c.arrival is None) != (c.departure is None),
            "They hold no reserve.",
        ),
    }
    course_tests: dict[str, tuple[Callable[[Sequence[Call]], bool], str]] = {
        "courses_without_times": (lambda calls: not times_of(calls), "They are never held and never overtake."),
        "courses_visiting_a_station_twice": (
            lambda calls: len({call.station for call in calls}) < len(calls),
            "Each visit counts by itself.",
        ),
        "courses_crossing_midnight": (_crosses_midnight, "Their times go on into the next day."),
    }
    found: dict[str, list[tuple[str, int | None]]] = {name: [] for name in (*entry_tests, *course_tests)}
    for course, calls in timetable.calls.items():
        lines = timetable.lines[course]
        for index, call in enumerate(calls):
            is_end = index in (0, len(calls) - 1)
            for name, (test, _) in entry_tests.items():
                if test(call) and not (is_end and call.first_time is not None):
                    found[name].append((course, lines[index]))
        for name, (course_test, _) in course_tests.items():
            if course_test(calls):
                found[name].append((course, next(iter(lines), None)))
    oddities = []
    for name, (_, meaning) in (*entry_tests.items(), *course_tests.items()):
        for course, line in found[name][:1]:
            problem = f"{name.replace('_', ' ').capitalize()}: {len(found[name]):,}, the first in '{course}'."
            oddities.append(Fault(name.replace("_", "-"), problem, meaning, timetable.file, line))
    return {name: len(places) for name, places in found.items()}, oddities
