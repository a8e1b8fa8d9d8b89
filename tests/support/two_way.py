"""Short invented lines, typed as line files, and their runs."""

from benchmarks.trials import Trial, run_trial
from tests.support.lines import typed_line

TYPES = """
[types]
Railcar = { category = "Regional", length = 60, speed = 100 }
Express = { category = "Express", length = 220, speed = 160 }
Freight = { category = "Freight", length = 600, speed = 80 }
Heavy = { category = "Freight", length = 1150, speed = 40 }
"""


def _table(keys, more):
    return f"{{ {keys}{more and ', '}{more} }}"


def course(name, kind, way, departs, more=""):
    """`way` is the codes of the first and the last station."""
    return _table(f'id = "{name}", type = "{kind}", from = "{way[0]}", to = "{way[1]}", departure = "{departs}"', more)


def line(folder, *courses, single=True, km=range(0, 100, 8), top="", **stations):
    """Each station is given with its further keys."""
    places = [_table(f'code = "{code}", km = {at}', stations[code]) for code, at in zip(stations, km, strict=False)]
    text = f"single = {str(single).lower()}\nstations = [{', '.join(places)}]\ncourses = [{', '.join(courses)}]\n"
    return typed_line(folder, f"{text}{top}\n{TYPES}")


def under(project, rule, *settings):
    return project.changed([f"rule.name={rule}", *settings])


def run(project, delays=None, **trial):
    """Under the project's settings. `trial` says what is awkward about the simulator and the wire."""
    delays = dict.fromkeys(project.model.courses, 0) | (delays or {})
    return run_trial(project.model, Trial(0, **trial), delays, core=project.dispatcher())


def said(run, *actions):
    return [(d.action, d.reason, d.train, d.other, d.station) for d in run.decisions if d.action in actions]


def time_of(run, name, train, station):
    return next(e.time for e, _ in run.log if (e.name, e.train, e.station) == (name, train, station))


def tracks_of(run, train, station):
    """The numbers of the station's tracks that a train has run into or started on."""
    names = (
        e.route.rpartition(":")[2].rpartition("-")[2] for e, _ in run.log if (e.name, e.train) == ("routeEntry", train)
    )
    return [int(name[-1]) for name in names if name[:-1] == f"{station}_"]


def commands_of(run):
    return [command for _, output in run.log if output for command in output.commands]
