"""In one process: a core is cut off in mid-run, the trains run on unheard, and a new core attaches."""

from dataclasses import dataclass, field
from math import ceil, inf

from otdispatch.incidents import announcement
from otdispatch.messages import Event, EventName, attach
from otdispatch.units import DAY


@dataclass
class Restarted:
    """`log` is the second core's. `ends` has when each train ended, whoever heard of it."""

    stuck: set = field(default_factory=set)
    ends: dict = field(default_factory=dict)
    log: list = field(default_factory=list)

    @property
    def reasons(self):
        return {decision.reason for _, output in self.log if output for decision in output.decisions}


def restarted(project, simulator, killed_at, gap, unheard=(), *, remembers=True, memory=None, closures=()):
    """`memory` is given to the second core in place of the first one's."""
    run, first = Restarted(), project.dispatcher()
    news = list(map(announcement, closures))
    _serve(first, simulator, [Event(EventName.SIM_STARTED, simulator.now), *news], killed_at, unheard, run)
    for until in (killed_at, killed_at + gap):
        run.ends |= {event.train: event.time for event in simulator.advance(until) if event.name == "trainDeleted"}
    run.log = []
    opening = attach(simulator.now, first.time, memory or first.checkpoint) if remembers else attach(simulator.now)
    _serve(project.dispatcher(), simulator, [opening, *news], killed_at + DAY, unheard, run)
    run.stuck = set(simulator.trains)
    return run


def _serve(core, simulator, events, until, unheard, run):
    while True:
        commands = []
        for event in events:
            if event.name == "trainDeleted":
                run.ends[event.train] = event.time
            if event.name not in unheard:
                run.log.append((event, output := core.handle(event)))
                commands += output.commands if output else ()
            if event is events[-1] and event.name != EventName.COMPUTE and core.wants_to_compute:
                events.append(Event(EventName.COMPUTE))
        for command in commands:
            simulator.command(command)
        deadline = max(core.deadline, simulator.now + 1)
        if (time := min(simulator.next_time, deadline)) > until or time == inf or not simulator.trains:
            return
        events = simulator.advance(time := float(ceil(time))) + [Event(EventName.SIM_PAUSED, time)] * (time >= deadline)
