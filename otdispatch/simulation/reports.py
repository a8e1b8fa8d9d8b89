"""The events that a simulated train sends."""

from math import ceil

from otdispatch.messages import Event, EventName, motion_attributes, stop_attributes
from otdispatch.simulation.motion import EPSILON
from otdispatch.simulation.train import SimulatedTrain
from otdispatch.wire_names import TRAIN_ARRIVAL, TRAIN_STOPPED, StopType


def whole_second(time: float) -> float:
    """Events carry the whole second in which they happen, as OpenTrack's do."""
    return float(ceil(time - EPSILON))


def at_station(train: SimulatedTrain, name: EventName, index: int, second: float) -> Event:
    """An arrival, departure or pass. It also stores the delay in the train, for its position reports."""
    call, delay = train.profile.calls[index], 0.0
    planned = call.first_time if name == TRAIN_ARRIVAL else call.last_time
    if planned is not None:
        train.delay = delay = second - planned
    return Event(name, second, train.id, "", call.station, delay)


def of_position(train: SimulatedTrain, name: EventName, time: float) -> list[Event]:
    """An event with the train's position; none while it has no route."""
    if not (place := train.locate(time)):
        return []
    route, offset, speed, acceleration = place
    event = Event(name, whole_second(time), train.id, route, offset=round(offset, 1))
    if name == TRAIN_STOPPED:
        event.other = stop_attributes(StopType.SIGNAL)
    else:
        event.delay, event.other = train.delay, motion_attributes(speed, acceleration)
    return [event]
