"""Runs of one train on an empty line, and the timetables made from them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from math import inf

from otdispatch.model import Call, Model
from otdispatch.settings import SimulationSettings
from otdispatch.simulation import motion
from otdispatch.simulation.fleet import Fit, Fleet, TrainProfile
from otdispatch.simulation.train import SimulatedTrain


def running_times(profile: TrainProfile) -> dict[int, float]:
    """For each call after the first, the seconds of running from entry, without dwell."""
    flying = not profile.calls[profile.first_call].stops
    speed = (2 * profile.braking * (profile.first.length - profile.offset)) ** 0.5 if flying else 0.0
    start = motion.unplanned(0.0, profile.offset, speed)
    train = SimulatedTrain(profile, 0, 0.0, profile.first_call + 1, (profile.first,), start)
    times: dict[int, float] = {}
    time = 0.0
    while train.options:
        if train.path:
            # It reverses where it stops last, or else at the signal.
            train.reverse(train.options[0], train.phases[-1][5])
        places = _lay_to_reversal(train)
        train.plan(time)
        for number, (call, position) in enumerate(places.items(), 1):
            times[call] = motion.time_at(train.phases, position)
            train.next_call = call + 1
            is_at_reversal = train.options and position >= train.path[-1][0] and number == len(places)
            if call == train.stop_call and not is_at_reversal:
                # Each plan would otherwise go over all the legs since the start.
                while train.legs_behind + 1 < len(train.path) and (
                    train.path[train.legs_behind + 1][0] + profile.length < position
                ):
                    train.legs_behind += 1
                train.plan(times[call])
        time = train.phases[-1][4]
    return {call: time for call, time in times.items() if time < inf}


def _lay_to_reversal(train: SimulatedTrain) -> dict[int, float]:
    """Give a train its first choices up to the next reversal. Returns the positions of the calls on them."""
    places: dict[int, float] = {}
    while True:
        leg = train.options[0]
        train.path.append((train.authority, leg))
        places |= {call: train.authority + offset for offset, call in leg.calls if call >= train.next_call}
        train.authority, train.options = train.authority + leg.length, leg.following
        if not train.options or train.must_reverse:
            return places


def complete_timetable(
    model: Model, dwells: Mapping[str, Sequence[float]], settings: SimulationSettings, supplement: float
) -> Model:
    """Fill each missing time from an unhindered run plus a supplement. Typed times stay."""
    fleet = Fleet(model, settings)
    courses = {}
    known: dict[object, list[float]] = {}
    for course in model.courses.values():
        pattern = fleet.pattern(course)
        if pattern not in known:
            profile = fleet.profile(course, Fit(), alone=True)
            assert profile is not None
            running = {0: 0.0} | running_times(profile)
            known[pattern] = [running[index] for index in range(len(course.calls))]
        calls = _filled(course.calls, dwells[course.id], known[pattern], supplement)
        courses[course.id] = replace(course, calls=calls)
    return replace(model, courses=courses)


def _filled(
    calls: Sequence[Call], dwells: Sequence[float], running: Sequence[float], supplement: float
) -> tuple[Call, ...]:
    filled = [calls[0]]
    time, stretch = calls[0].departure or 0.0, 1 + supplement
    typed_calls = (index for index, call in enumerate(calls) if index and call.first_time is not None)
    typed, dwell_before = next(typed_calls, None), list(accumulate(dwells, initial=0.0))
    for index in range(1, len(calls)):
        call = calls[index]
        if typed is not None and typed < index:
            typed = next(typed_calls, None)
        factor = stretch
        if typed is not None:
            # Running is spread evenly up to the next typed time. Before a typed departure, spare time is dwell.
            is_departure = calls[typed].stops and calls[typed].arrival is None
            dwell = dwell_before[typed + is_departure] - dwell_before[index]
            available = (calls[typed].first_time or 0.0) - time - dwell
            factor = max(0.0, available) / (running[typed] - running[index - 1])
            factor = min(factor, stretch) if is_departure else factor
        time += (running[index] - running[index - 1]) * factor
        arrival = float(round(time)) if call.arrival is None else call.arrival
        departure = arrival + dwells[index] if call.departure is None else call.departure
        if call.stops:
            time = departure
        times = arrival if call.stops else None, None if call.stops and index == len(calls) - 1 else departure
        delays = call.mean_delay, call.delay_distribution
        filled.append(Call(call.station, call.stops, *times, call.min_dwell, call.track, *delays))
    return tuple(filled)
