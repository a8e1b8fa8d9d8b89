from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.messages import Event
from otdispatch.record.journeys import Journeys
from tests.support.lines import railway


def test_time_stood_runs_on_after_the_release_until_the_train_moves():
    journeys = Journeys(railway())
    journeys.observe(Event("trainCreated", 0.0, "G"))
    release = Decision(500.0, "release", "passed", "G", "IC", "B", numbers={"stood": 20.0})
    journeys.observe(Event("routeReserved", 500.0, "IC", "out"), Output(decisions=[release]))
    for time in (590.0, 700.0):
        journeys.observe(Event("routeEntry", time, "G", "next"))
    assert (journeys.trains["G"].holds, journeys.trains["G"].stood) == (1, 110)
