"""What a timetable holds, as counts and short values by name."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import islice

from otdispatch.formats.timetables.times import times_of
from otdispatch.formats.timetables.timetable import Timetable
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


def timetable_contents(timetable: Timetable) -> Contents:
    """The counts. It also warns of the oddities that are too usual for any other command to mention."""
    counts = call_counts(timetable.calls) | _usual_oddities(timetable)
    counts["courses_running_backwards"] = sum(bool(backward_steps(calls)) for calls in timetable.calls.values())
    counts["connections"] = timetable.connection_rows
    for course in islice(timetable.mean_delays, 1):
        problem = f"Courses with a mean delay where they enter: {len(timetable.mean_delays):,}, the first '{course}'."
        meaning = "Studies draw their entry delays with that mean, unless study.delays names them."
        timetable.warn("mean-delay", course, 0, problem, meaning)
    stops = _calls_with(timetable, lambda call: bool(call.mean_delay or call.delay_distribution))
    for course, number in stops[:1]:
        problem = f"Stops on the way with a mean delay or a distribution: {len(stops):,}, the first of '{course}'."
        meaning = "Studies lengthen each by a delay that is drawn from that, unless study.delays names the train."
        timetable.warn("stop-delay", course, number, problem, meaning)
    where_present: Contents = {
        "date": timetable.date and timetable.date.year > 1 and timetable.date.isoformat(),
        "courses_not_running": len(timetable.not_running),
        "courses_with_mean_delay": len(timetable.mean_delays),
        "left_out": timetable.left_out,
        "categories": dict(Counter(timetable.categories.values()).most_common(_MOST_CATEGORIES)),
        "credit": timetable.credit,
        "stops_with_delay": len(stops),
    }
    return counts | {name: value for name, value in where_present.items() if value}


def _calls_with(timetable: Timetable, test: Callable[[Call], bool]) -> list[tuple[str, int]]:
    return [(course, n) for course, calls in timetable.calls.items() for n, call in enumerate(calls) if test(call)]


def _usual_oddities(timetable: Timetable) -> Contents:
    counts: Contents = {}

    def count(name: str, places: Sequence[tuple[str, int]], meaning: str) -> None:
        counts[name] = len(places)
        for course, call in places[:1]:
            problem = f"{name.replace('_', ' ').capitalize()}: {len(places):,}, the first in '{course}'."
            timetable.warn(name.replace("_", "-"), course, call, problem, meaning)

    def courses(test: Callable[[Sequence[Call]], bool]) -> list[tuple[str, int]]:
        return [(course, 0) for course, calls in timetable.calls.items() if test(calls)]

    untimed = _calls_with(timetable, lambda call: call.first_time is None)
    count("entries_without_time", untimed, "No overtaking is judged by such an entry.")
    one_time = _calls_with(timetable, lambda call: call.stops and (call.arrival is None) != (call.departure is None))
    on_the_way = [(course, n) for course, n in one_time if 0 < n < len(timetable.calls[course]) - 1]
    count("stops_with_one_time", on_the_way, "They hold no reserve.")
    timeless = courses(lambda calls: not times_of(calls))
    count("courses_without_times", timeless, "They are never held and never overtake.")
    returning = courses(lambda calls: len({call.station for call in calls}) < len(calls))
    count("courses_visiting_a_station_twice", returning, "Each visit counts by itself.")
    count("courses_crossing_midnight", courses(_crosses_midnight), "Their times go on into the next day.")
    return counts
