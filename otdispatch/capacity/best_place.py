"""The overtaking formula, applied to one direction of a model's line."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from otdispatch.capacity.formulas.blocks import Blocks, TrainType
from otdispatch.capacity.formulas.overtaking import MOST_BLOCKS, overtaking
from otdispatch.capacity.line_sections import LineSection, SectionSurvey, steps_between
from otdispatch.errors import InputError
from otdispatch.model.route_graph import RouteGraph, TimingPoint


@dataclass(frozen=True, slots=True)
class OvertakingPlace:
    """A station or halt on the line, and the formula's trains a day for overtaking at the nearest block."""

    station: str
    position: float
    block: int
    capacity: float
    kilometre: float


@dataclass(frozen=True, slots=True)
class BestPlace:
    """The overtaking formula on a uniform line like this one. `positions` are metres from its start."""

    slow_course: str
    fast_course: str
    blocks: int
    best: tuple[int, ...]
    positions: tuple[float, ...]
    capacity: float
    capacity_without_overtaking: float
    station: str
    places: tuple[OvertakingPlace, ...]
    kilometres: tuple[float, ...]


def best_place(
    survey: SectionSurvey,
    route_graph: RouteGraph,
    stations: Sequence[TimingPoint],
    sections: Sequence[LineSection],
    times: Sequence[Mapping[str, float]],
    km: Callable[[float], float],
) -> BestPlace | None:
    """Apply the formula to a corridor. None if it has only one speed, or no place to overtake.

    `times` are each section's running times by course, and `km` gives the kilometre of a position.
    """
    fleet, runs = survey.fleet, survey.runs
    start, length = stations[0].position, stations[-1].position - stations[0].position
    count = len(steps_between(route_graph, stations[0], stations[-1]))
    speeds = {}
    for course in dict.fromkeys(course for section in times for course in section):
        own = [section for section, time in zip(sections, times, strict=True) if course in time]
        run = sum(section.length for section in own)
        if 2 * run >= length and (time := runs[course].time_between(own[0].origin, own[-1].destination)):
            speeds[course] = run / time
    between = [point for point in route_graph.points if start < point.position < start + length]
    if not speeds or not between:
        return None
    slow, fast = min(speeds, key=speeds.__getitem__), max(speeds, key=speeds.__getitem__)
    settings, profiles, count = fleet.settings, fleet.profiles, min(count, MOST_BLOCKS)
    approach = max(speeds[fast] / (2 * profiles[fast].braking), settings.reservation_distance / speeds[fast])
    blocks = Blocks(length / count, settings.reservation_time + settings.release_time + approach)
    slow_type, fast_type = (TrainType(speeds[course], profiles[course].length) for course in (slow, fast))
    try:
        result = overtaking(count, blocks, slow_type, fast_type)
    except InputError:
        # One speed, or one block: the formula has nothing to choose from.
        return None
    places = []
    for point in between:
        block = min(count, max(2, round((point.position - start) / blocks.length) + 1))
        own_km = fleet.model.kilometres.get(point.station, km(point.position))
        places.append(OvertakingPlace(point.station, point.position - start, block, result.at(block).capacity, own_km))
    choice = [point for point in between if point in stations] or between
    nearest = min(choice, key=lambda point: abs(point.position - start - length / 2))
    return BestPlace(
        slow,
        fast,
        count,
        result.best,
        tuple((block - 1) * blocks.length for block in result.best),
        result.at(result.best[0]).capacity,
        result.capacity_without_overtaking,
        nearest.station,
        tuple(places),
        tuple(km(start + (block - 1) * blocks.length) for block in result.best),
    )
