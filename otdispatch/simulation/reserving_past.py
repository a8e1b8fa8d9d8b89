"""A fault that the mock can play: a train reserves routes beyond one that it is not allowed, as OpenTrack may."""

from otdispatch.simulation.interlocking import Interlocking
from otdispatch.simulation.train import SimulatedTrain


def reserve_past(train: SimulatedTrain, interlocking: Interlocking, metres: float, time: float) -> list[str]:
    """Give a train the free, allowed routes within so many metres beyond a disallowed one. Returns those routes."""
    allowed, reserved = train.allowed, list[str]()
    if allowed is None or not train.path or any(option.route in allowed for option in train.options):
        return reserved
    leg, distance = train.options[0], 0.0
    while distance < metres and len(leg.following) == 1:
        leg = leg.following[0]
        sections = frozenset(section for section, _ in leg.sections)
        is_new = leg.route in allowed and not sections <= train.spare_sections
        if is_new and interlocking.free_at(train.id, leg) <= time:
            train.spare_sections |= sections
            interlocking.transfer(sections, train.id, train.id)
            reserved.append(leg.route)
        distance += leg.length
    return reserved
