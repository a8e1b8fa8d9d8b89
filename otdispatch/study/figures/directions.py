"""Group the courses by direction: those that pass stations in one order share a direction, wherever they end."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from otdispatch.model import Course, Model

Stations = tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Direction:
    name: str
    stations: Stations


def directions(model: Model) -> dict[str, list[Direction]]:
    """For each course, its direction at each call. It changes where the course turns back."""
    legs = {course.id: list(_legs(course)) for course in model.courses.values()}
    counts = Counter(leg for own in legs.values() for leg in own)
    lines: list[Stations] = []
    line_of: dict[Stations, int] = {}
    for leg in sorted(counts, key=lambda leg: (-len(leg), -counts[leg])):
        joined = ((number, both) for number, line in enumerate(lines) if (both := _joined(line, leg)))
        number, line = next(joined, (len(lines), leg))
        lines[number : number + 1], line_of[leg] = [line], number
    named = _named(model, lines)
    # The call at which a course turns back ends one leg and begins the next. It counts as an arrival.
    return {
        course: [named[line_of[leg]] for number, leg in enumerate(own) for _ in leg[bool(number) :]]
        for course, own in legs.items()
    }


def _legs(course: Course) -> Iterator[Stations]:
    """Split a course's stations wherever it turns back to one that it has passed already."""
    leg: list[str] = []
    for call in course.calls:
        if call.station in leg[:-1]:
            yield tuple(leg)
            leg = leg[-1:]
        leg.append(call.station)
    yield tuple(leg)


def _joined(line: Stations, leg: Stations) -> Stations | None:
    """All stations of both in one order, if they run the same way and neither branches off."""
    places = {station: number for number, station in enumerate(line)}
    common = [(places[station], number) for number, station in enumerate(leg) if station in places]
    if len(common) < 2 or common != sorted(common):
        return None
    joined: list[str] = []
    for (first, start), (last, end) in pairwise([(-1, -1), *common, (len(line), len(leg))]):
        ours, theirs = line[first + 1 : last], leg[start + 1 : end]
        if ours and theirs:
            return None
        joined += [*ours, *theirs, *line[last : last + 1]]
    return tuple(dict.fromkeys(joined))


def _named(model: Model, lines: Sequence[Stations]) -> list[Direction]:
    seen: Counter[str] = Counter()
    named = []
    for line in lines:
        name = " to ".join(map(model.station_name, line[:1] + line[-1:]))
        seen[name] += 1
        named.append(Direction(name if seen[name] == 1 else f"{name} ({seen[name]})", line))
    return named
