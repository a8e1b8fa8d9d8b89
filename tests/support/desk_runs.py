"""In one process: a simulated run that a test can stop at any time, to give orders and to look at the desk's data."""

from contextlib import closing

from otdispatch.desk.mirror import Mirror
from otdispatch.dispatch.policies.desk.intake import answer_in
from otdispatch.dispatch.policies.desk.orders import DeskOrder, OrderKind
from otdispatch.formats.opentrack.runfile import run_span
from otdispatch.messages import Event, EventName, attach
from otdispatch.offline import drive
from otdispatch.record.header import header_line
from otdispatch.record.writer import RecordWriter, recorded_attributes
from otdispatch.simulation.fleet import Fleet
from otdispatch.simulation.simulator import Simulator
from otdispatch.units import DAY, clock, parse_clock
from tests.support.two_way import course, line, under

# On the double track, G 1 then enters just ahead of IC 2. At 07:16, the rule decides that it shall wait at B.
LATE = {"G 1": 780.0}


def double_track(folder, rule="expected-arrival"):
    """Four stations, 8 km apart, which G 1 needs 7 minutes for."""
    courses = course("G 1", "Freight", "AD", "07:00"), course("IC 2", "Express", "AD", "07:16")
    project = line(folder, *courses, single=False, A="", B="sidings = [700]", C="sidings = [700]", D="")
    return under(project, rule, "rule.threshold=60")


def single_track(folder, rule="first-come"):
    """The railcars meet at C, where RB 2 waits from 07:07:37. That loop is too short for the freight trains."""
    courses = course("RB 1", "Railcar", "AD", "07:00"), course("RB 2", "Railcar", "DA", "07:03")
    courses += course("G 3", "Freight", "AD", "07:30"), course("G 4", "Freight", "DA", "07:50")
    ends = "platforms = 2"
    return under(line(folder, *courses, A=ends, B="sidings = [700]", C="sidings = [200]", D=ends), rule)


def order(kind, **fields):
    until = parse_clock(fields.pop("until")) if isinstance(fields.get("until"), str) else fields.pop("until", None)
    return DeskOrder(OrderKind(kind), until=until, **fields)


def finished(job):
    """The result of work that is done in slices."""
    try:
        while True:
            next(job)
    except StopIteration as end:
        return end.value


class DeskRun:
    """With `mirrored`, the desk's `mirror` follows the run. The core does not hear the events named in `unheard`."""

    def __init__(self, project, delays=None, *, mirrored=False, unheard=()):
        self.project, self.core, self.mirror = project, project.dispatcher(), Mirror(project) if mirrored else None
        self.log, self._unheard, start = [], unheard, run_span(project.model)[0]
        self.simulator = Simulator(project.settings.simulation, allow_all=False, now=start)
        self.simulator.add_all(Fleet(project.model, project.settings.simulation).profiles.values(), delays or {})
        self._handle(Event(EventName.SIM_STARTED, start))

    def until(self, time):
        time = parse_clock(time) if isinstance(time, str) else time
        drive(self.simulator, self.core, self._observe, until=time, wire=lambda e: [e] * (e.name not in self._unheard))
        self.simulator.advance(time)
        self._handle(Event(EventName.SIM_PAUSED, time))
        return self

    def give(self, kind, **fields):
        """Returns the decision that accepts or refuses it."""
        return answer_in(self._handle(order(kind, **fields).event()))

    def restart(self, gap=0.0):
        """The core is lost, the trains run on unheard, and a new core is told what the agent's note would hold."""
        left, self.core = self.core, self.project.dispatcher()
        self.log += [(event, None) for event in self.simulator.advance(self.simulator.now + gap)]
        self._handle(attach(self.simulator.now, left.time, left.checkpoint, left.desk.save()))
        return self

    def finish(self):
        drive(self.simulator, self.core, self._observe, until=self.simulator.now + DAY / 2)
        return self

    @property
    def stuck(self):
        return sorted(self.simulator.trains)

    @property
    def decisions(self):
        return [decision for _, output in self.log if output for decision in output.decisions]

    def said(self, train, *actions):
        return [(d.action, d.reason) for d in self.decisions if d.train == train and d.action in actions]

    def entries(self, train):
        """When the train entered each of its routes, by the route's name."""
        events = (event for event, _ in self.log if event.name == EventName.ROUTE_ENTRY and event.train == train)
        return {self.project.model.routes[event.route].name.removeprefix("R:"): clock(event.time) for event in events}

    def exit_delays(self):
        return {
            event.train: max(0.0, event.delay) for event, _ in self.log if event.delay is not None and event.station
        }

    def record(self, path):
        """Ends the run, and writes it as the agent would."""
        self.finish()._handle(Event(EventName.SIM_STOPPED, self.simulator.now))
        model = self.project.model
        with closing(RecordWriter(path, header_line(model, self.project.settings, None), model.stations)) as writer:
            for event, output in self.log:
                writer.event(event, output)
        return path

    def _handle(self, event):
        self._observe(event, output := self.core.handle(event))
        for command in output.commands if output else ():
            self.simulator.command(command)
        return output

    def _observe(self, event, output):
        self.log.append((event, output))
        if self.mirror:
            self.mirror.observe(Event.from_attributes(event.name, recorded_attributes(event, output)))
