"""Short invented lines with incidents, and their runs."""

from otdispatch.engines import Engine
from otdispatch.project.incident_draws import IncidentDraws
from otdispatch.simulation.scenario import Scenario
from otdispatch.study.player import ScenarioPlayer
from tests.support.lines import Outcome
from tests.support.two_way import course, line

ALL_STOPS = 'stops = ["all"]'
LOOP = "sidings = [700]"


def incident(kind, **keys):
    """An entry of `[[incidents]]`. Write `start` for `from`."""
    lines = (f"{'from' if key == 'start' else key} = {value!r}" for key, value in keys.items())
    return "\n".join(["[[incidents]]", f"kind = {kind!r}", *lines, ""])


def stopping(name, way, departs):
    return course(name, "Railcar", way, departs, ALL_STOPS)


def four_stations(folder, *incidents, courses=None, single=False, top=""):
    """A to D, 8 km apart, with a siding at B and at C. By default R 1 leaves A at 07:00, and R 2 leaves D at 07:01."""
    courses = courses or (stopping("R 1", "AD", "07:00"), stopping("R 2", "DA", "07:01"))
    return line(folder, *courses, single=single, top=top + "".join(incidents), A="", B=LOOP, C=LOOP, D="")


def played(project, rule="first-come", delays=None, engine=Engine.BUILT_IN, more=()):
    """A run in which trains enter on time but for `delays`, with the config's incidents and `more`."""
    delays, events, decisions = dict.fromkeys(project.model.courses, 0) | (delays or {}), [], []

    def observe(event, output):
        events.append(event)
        decisions.extend(output.decisions if output else ())

    scenario = Scenario(delays, incidents=(*IncidentDraws(project, 0).incidents(1, delays), *more))
    outcome = ScenarioPlayer(project, {}, engine).run(project.settings.with_rule(name=rule).rule, scenario, observe)
    assert not (outcome.failure or outcome.error)
    return Outcome(events, decisions, set(outcome.stuck))


def delay_at(run, train, station, name="trainArrival"):
    return next(e.delay for e in run.events if (e.name, e.train, e.station) == (name, train, station))


def routes_of(run, train):
    return [e.route.rpartition(":")[2] for e in run.events if (e.name, e.train) == ("routeEntry", train)]


def waits_of(run, train):
    return [(d.reason, d.station) for d in run.decisions if (d.action, d.train) == ("wait", train)]
