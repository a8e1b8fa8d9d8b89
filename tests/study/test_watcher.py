import pytest

from otdispatch.demo import LINE
from otdispatch.project import load
from otdispatch.settings import RuleSettings
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import Scenarios
from otdispatch.study.watcher import OutcomeWatcher


@pytest.mark.parametrize(("name", "scenario"), [("pardubice.toml", 2), ("single-track.toml", 1)])
def test_skipping_route_events_loses_no_wait(name, scenario):
    project = load(LINE.with_name(name))
    delays = Scenarios(project, 0).delays(scenario)
    hearing_all = OutcomeWatcher(project.dispatcher().territory, delays, reports_stands=False)
    outcome = ScenarioPlayer(project, {}).run(RuleSettings(threshold=30), delays, hearing_all.observe)
    assert outcome == hearing_all.outcome() and outcome.siding_waits
