from otdispatch.demo import LINE
from otdispatch.project import load
from otdispatch.settings import RuleSettings, StationSettings
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.reuse import ReusingPlayer
from otdispatch.study.scenarios import Scenarios


def test_runs_are_spared_between_thresholds_and_no_outcome_changes():
    project = load(LINE)
    player = ScenarioPlayer(project, {})
    reusing = ReusingPlayer(player)
    rules = [RuleSettings(threshold=threshold) for threshold in (0, 30, 180, 240, 480, 600)]
    rules += [RuleSettings(stations={"PAR": StationSettings(threshold=threshold)}) for threshold in (0, 600)]
    rules += [RuleSettings(threshold=0, max_wait=60), RuleSettings(name="max-speed", threshold=600)]
    scenarios = [Scenarios(project, 0).delays(number) for number in (1, 2)]
    outcomes = [reusing.run(rule, delays) for rule in rules for delays in scenarios]
    # With an observer, the rule is asked about every pair.
    assert outcomes == [player.run(rule, delays, lambda *_: None) for rule in rules for delays in scenarios]
    assert len({id(outcome) for outcome in outcomes}) <= len(outcomes) - 4
