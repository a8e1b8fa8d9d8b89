"""Where the stock of a turn-round stands between its two courses, or why it is assumed to go away."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from otdispatch.model.railway import Model
from otdispatch.model.route_graph import RouteGraphs, Step
from otdispatch.model.sections import route_sections
from otdispatch.model.sharing import shared_by
from otdispatch.model.trains import Course


class Platform(NamedTuple):
    """Where stock stands: the `section` at the station vertex, all sections `covered`, and the route it starts on."""

    section: int
    covered: frozenset[int]
    start: str


@dataclass(frozen=True, slots=True)
class TurnRound:
    """The stock of `feeder` goes on as `course`. `platforms` has the feeder's last routes from which that can start.

    It is empty if the stock is assumed to go to a siding outside the model: to free its track for `makes_way_for`, or,
    if that is empty too, because the course leaves from another track.
    """

    feeder: str
    course: str
    station: str
    platforms: Mapping[str, Platform] = field(default_factory=dict)
    makes_way_for: str = ""


@shared_by("vertices", "routes", "itineraries", "formations", "courses")
def turn_rounds(model: Model) -> Mapping[str, TurnRound]:
    """The turn-rounds at platforms, by feeder. A train that leaves the model at speed turns round beyond it."""
    found = {
        feeder.id: TurnRound(feeder.id, course.id, course.calls[0].station, _platforms(model, feeder, course))
        for course in model.courses.values()
        for connection in course.connections
        if connection.is_turn_round and (feeder := model.courses.get(connection.feeder))
        if feeder.calls[-1].stops and course.calls[0].stops and course.calls[0].last_time is not None
    }
    for stock, other in list(_in_the_way(model, found)):
        found[stock.feeder] = replace(stock, platforms={}, makes_way_for=other)
    return found


def staying_stock(model: Model) -> dict[str, TurnRound]:
    """By feeder, the turn-rounds whose stock keeps its platform."""
    return {feeder: turn for feeder, turn in turn_rounds(model).items() if turn.platforms}


def _platforms(model: Model, feeder: Course, course: Course) -> dict[str, Platform]:
    planned = feeder.calls[-1].track, course.calls[0].track
    if all(planned) and planned[0] != planned[1]:
        return {}
    sections, graph, length = route_sections(model), RouteGraphs(model).of(course), model.formation_of(feeder.id).length
    can_start = {step for detour in graph.detours if detour.first == 0 for step in detour.steps}
    starts = [(step, offset) for step, offset in _steps_of(model, course, 0) if step.on_main or step in can_start]
    found: dict[str, Platform] = {}
    for step, offset in _steps_of(model, feeder, len(feeder.calls) - 1):
        section, end = _section_at(model, step, offset)
        covered = frozenset(number for number, clear_at in sections[step.route] if end - length < clear_at <= end)
        for start, start_offset in starts:
            if any(number == section for number, _ in sections[start.route]):
                # A vertex at the very end of a route puts the train onto the next.
                first = start.following[0] if start_offset >= start.length and start.following else start
                found.setdefault(step.route, Platform(section, covered, first.route))
        if step.on_main and step.route not in found:
            return {}
    return found


def _steps_of(model: Model, course: Course, call: int) -> list[tuple[Step, float]]:
    """Each step on which a course can make a call, with the offset of the station vertex."""
    graph = RouteGraphs(model).of(course)
    on_steps = graph.calls_on_steps([p if n == call else None for n, p in enumerate(graph.locate(course.calls))])
    return [(step, calls[call]) for step, calls in on_steps.items()]


def _section_at(model: Model, step: Step, offset: float) -> tuple[int, float]:
    sections = route_sections(model)[step.route]
    return next((section for section in sections if section[1] >= offset), sections[-1])


def _in_the_way(model: Model, turns: Mapping[str, TurnRound]) -> Iterator[tuple[TurnRound, str]]:
    """Go through the timetable, and name each stock that leaves a train no track, with that train."""
    staying = {feeder: turn for feeder, turn in turns.items() if turn.platforms}
    stations, calls = {turn.station for turn in staying.values()}, list[tuple[float, str, int]]()
    for course in model.courses.values():
        timed = ((call.first_time, n) for n, call in enumerate(course.calls) if call.station in stations)
        calls += [(time, course.id, number) for time, number in timed if time is not None]

    def leaves(turn: TurnRound) -> float:
        return model.courses[turn.course].calls[0].last_time or 0.0

    standing: dict[str, list[TurnRound]] = defaultdict(list)
    for time, name, number in sorted(calls):
        course = model.courses[name]
        call = course.calls[number]
        here = standing[call.station] = [turn for turn in standing[call.station] if leaves(turn) > time]
        own = staying.get(name) if number == len(course.calls) - 1 else None
        same_track = (turn for turn in here if call.track and model.courses[turn.course].calls[0].track == call.track)
        evicted = list(same_track)
        if here and not evicted:
            options = [{platform.section for platform in turn.platforms.values()} for turn in here]
            wanted = {p.section for p in own.platforms.values()} if own else _tracks(model, course, number, options)
            if wanted and not _has_matching([*options, wanted]):
                rivals = [turn for turn, its in zip(here, options, strict=True) if its & wanted]
                evicted = [max(rivals, key=leaves)] if rivals else []
        for turn in evicted:
            here.remove(turn)
            yield turn, name
        here += [own] if own else []


def _tracks(model: Model, course: Course, call: int, platforms: Sequence[set[int]]) -> set[int]:
    """For each track that a course can take at a call: the platform of a stock that it runs over, or its own."""
    taken = set[int]().union(*platforms)
    return {
        next((s for s, _ in route_sections(model)[step.route] if s in taken), _section_at(model, step, offset)[0])
        for step, offset in _steps_of(model, course, call)
    }


def _has_matching(options: Sequence[set[int]]) -> bool:
    """Whether each train can have one of its tracks to itself: bipartite matching, by augmenting paths."""
    users: dict[int, int] = {}

    def place(train: int, tried: set[int]) -> bool:
        for track in sorted(options[train]):
            if track not in tried:
                tried.add(track)
                if track not in users or place(users[track], tried):
                    users[track] = train
                    return True
        return False

    return all(place(train, set()) for train in range(len(options)))
