"""Running at constant acceleration and braking, in closed form, so that no train is ever stepped.

Constants are written as floats, since Python is slower at arithmetic that mixes them with integers.
"""

from math import inf, sqrt
from typing import Final

# Start time, start position, start speed, acceleration, end time, end position.
Phase = tuple[float, float, float, float, float, float]
# A speed limit for the head of a train, and the position at which it ends.
Limit = tuple[float, float]

EPSILON: Final = 1e-6


def unplanned(time: float, position: float, speed: float = 0.0) -> list[Phase]:
    """The phases of a train that is somewhere at this time, with no run planned from there."""
    return [(time, position, speed, 0.0, time, position)]


def plan(
    time: float,
    position: float,
    speed: float,
    limits: list[Limit],
    end_speed: float,
    acceleration: float,
    braking: float,
) -> list[Phase]:
    """The fastest run through `limits` that leaves the last of them at no more than `end_speed`."""
    exits = [0.0] * len(limits)
    ceiling = end_speed
    for index in range(len(limits) - 1, -1, -1):
        end, limit = limits[index]
        exits[index] = ceiling = limit if limit < ceiling else ceiling
        ceiling = sqrt(ceiling * ceiling + 2.0 * braking * (end - (limits[index - 1][0] if index else position)))
        if limit < ceiling:
            ceiling = limit
    if speed > ceiling:
        speed = ceiling
    phases: list[Phase] = []
    for index, (end, limit) in enumerate(limits):
        distance, exit_speed = end - position, exits[index]
        if distance <= EPSILON:
            continue
        reachable = sqrt(speed * speed + 2.0 * acceleration * distance)
        if reachable <= exit_speed:
            peak = exit_speed = reachable
        else:
            weighted = 2.0 * acceleration * braking * distance + braking * speed**2 + acceleration * exit_speed**2
            peak = sqrt(weighted / (acceleration + braking))
            if peak > limit:
                peak = limit
        if peak > speed + EPSILON:
            until = time + (peak - speed) / acceleration
            reached = position + (peak * peak - speed * speed) / (2.0 * acceleration)
            phases.append((time, position, speed, acceleration, until, reached))
            time, position = until, reached
        brake_at = end - (peak * peak - exit_speed * exit_speed) / (2.0 * braking)
        if brake_at > position + EPSILON:
            until = time + (brake_at - position) / peak
            phases.append((time, position, peak, 0.0, until, brake_at))
            time, position = until, brake_at
        if peak > exit_speed + EPSILON:
            until = time + (peak - exit_speed) / braking
            phases.append((time, position, peak, -braking, until, end))
            time = until
        position, speed = end, exit_speed
    return phases or unplanned(time, position)


def time_at(phases: list[Phase], position: float) -> float:
    """When the head reaches a position; infinity if the plan ends before it."""
    for start, origin, speed, acceleration, until, end in phases:
        if position > end + EPSILON:
            continue
        if position >= end - EPSILON:
            return until
        if position <= origin:
            return start
        if acceleration == 0.0:
            return start + (position - origin) / speed
        return start + (sqrt(speed * speed + 2.0 * acceleration * (position - origin)) - speed) / acceleration
    return inf


def state_at(phases: list[Phase], time: float) -> tuple[float, float, float]:
    """Position, speed and acceleration."""
    for start, origin, speed, acceleration, until, _ in phases:
        if time <= start:
            return origin, speed, 0.0
        if time < until:
            elapsed = time - start
            return (
                origin + (speed + acceleration * elapsed / 2.0) * elapsed,
                speed + acceleration * elapsed,
                acceleration,
            )
    start, _, speed, acceleration, until, end = phases[-1]
    return end, max(0.0, speed + acceleration * (until - start)), 0.0


def braking_time(phases: list[Phase], signal: float, braking: float) -> float:
    """The last moment to brake for a signal; infinity if the plan stops short of it."""
    for start, origin, speed, acceleration, _, end in phases:
        slack = signal - origin - speed * speed / (2.0 * braking)
        if slack <= 1e-3:
            return start
        if acceleration >= 0.0 and speed + acceleration > 0.0:
            run = slack / (1.0 + acceleration / braking)
            if origin + run <= end + 1e-3:
                if acceleration == 0.0:
                    return start + run / speed
                return start + (sqrt(speed * speed + 2.0 * acceleration * run) - speed) / acceleration
    return inf


def warning_time(phases: list[Phase], signal: float, braking: float, margin: float) -> float:
    """When a signal is first no further off than the braking distance plus `margin` seconds at the present speed."""
    for start, origin, speed, acceleration, until, _ in phases:
        slack = signal - origin - speed * speed / (2.0 * braking) - margin * speed
        if slack <= 0.0:
            return start
        if acceleration >= 0.0 and speed + acceleration > 0.0:
            share = 1.0 + acceleration / braking
            rate = speed * share + margin * acceleration
            time = start + 2.0 * slack / (rate + sqrt(rate * rate + 2.0 * acceleration * share * slack))
            if time <= until:
                return time
    return inf
