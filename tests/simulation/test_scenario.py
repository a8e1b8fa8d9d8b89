import pytest

from otdispatch.simulation.scenario import Failure, Removal, Scenario
from otdispatch.study.player import ScenarioPlayer
from tests.support.lines import freight, project_of, railway

EIGHT = 8 * 3600
# So late that no planned time holds it back.
LATE = {"G": 3600}


def exit_delay(scenario):
    project = project_of(railway(freight(stops={"B": (60, 60)})), "rule.name=none")
    outcome = ScenarioPlayer(project, {}).run(project.settings.rule, scenario)
    assert outcome.finished
    return outcome.delays["G"][1] if outcome.delays else None


def test_extra_dwell_is_added_to_the_minimum():
    assert exit_delay(Scenario(LATE, extra_dwell={"G": {1: 100}})) == exit_delay(LATE) + 100


def test_extra_running_time_slows_the_train_on_that_route_alone():
    model = railway()
    route = model.itineraries[model.courses["G"].itineraries[0]][2]
    free = model.routes[route].length / model.formation_of("G").top_speed
    assert free * 0.1 <= exit_delay(Scenario(LATE, extra_running={"G": {route: 0.1}})) - exit_delay(LATE) < free * 0.25


def test_a_failure_costs_about_its_duration():
    failing = Scenario(LATE, incidents=(Failure("G", EIGHT + 3800, 600),))
    assert exit_delay(failing) == pytest.approx(exit_delay(LATE) + 600, abs=60)


def test_an_incident_before_the_train_appears_has_no_effect():
    assert exit_delay(Scenario(LATE, incidents=(Failure("G", EIGHT, 9000), Removal("G", EIGHT)))) == exit_delay(LATE)


def test_a_removed_train_is_neither_stuck_nor_counted():
    assert exit_delay(Scenario(LATE, incidents=(Removal("G", EIGHT + 3800),))) is None
