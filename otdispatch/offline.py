"""Drive the core with a simulator in one process."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from math import ceil, floor, inf

from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.decisions import Observer
from otdispatch.dispatch.stepping import Stepper
from otdispatch.messages import Command, Event, EventName
from otdispatch.simulation.interface import Simulation
from otdispatch.simulation.reports import whole_second
from otdispatch.simulation.simulator import Simulator
from otdispatch.wire_names import TRAIN_CREATED

# Seconds simulated at a go, so that the events of a long run need not all be in memory.
_STRIDE = 600.0


def drive(
    simulator: Simulation,
    core: Dispatcher,
    observe: Observer,
    *,
    lock_step: bool = False,
    until: float = inf,
    wire: Callable[[Event], Iterable[Event]] | None = None,
) -> None:
    """Run until nothing more can happen. Commands act at once or, in lock-step, at the next pause.

    `wire` turns each of the simulator's events into those that reach the core.
    """
    stepper = Stepper(core) if lock_step else None
    handle = core.handle
    commands: list[Command] = []
    while True:
        time, deadline = simulator.next_time, core.deadline
        if deadline < time:
            time = float(ceil(deadline))
        if time > until or time == inf:
            return
        if stepper:
            time = stepper.next_pause(simulator.now)
        events = simulator.advance(time)
        if wire:
            events = [delivered for event in events for delivered in wire(event)]
        if stepper or time >= deadline:
            events.append(Event(EventName.SIM_PAUSED, time))
        for event in events:
            output = handle(event)
            observe(event, output)
            if output:
                commands += output.commands
        while events and core.wants_to_compute:
            output = handle(compute := Event(EventName.COMPUTE))
            observe(compute, output)
            commands += output.commands if output else ()
        if commands:
            for command in commands:
                simulator.command(command)
            commands.clear()


def drive_freely(simulator: Simulator, until: float = inf) -> Iterator[Event]:
    """Run without a dispatcher, at half the cost: each train is allowed all its routes as soon as it is created."""
    entries = sorted({whole_second(train.create_at) for train in simulator.trains.values()})
    while (time := simulator.next_time) <= until and time < inf:
        # Stop at the next entry, so that the new train is allowed its routes in the same second.
        following = bisect_left(entries, time)
        for event in simulator.advance(float(floor(min(time + _STRIDE, until, *entries[following : following + 1])))):
            if event.name == TRAIN_CREATED:
                simulator.allow_everything(event.train)
            yield event
