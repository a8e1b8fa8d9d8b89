from otdispatch.project import load
from otdispatch.record.history import read_history
from otdispatch.record.reader import Record
from otdispatch.report.run.results import train_results
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.recording import record_history
from otdispatch.study.scenarios import Scenarios
from tests.support.processes import ROOT


def test_history_of_a_run_is_that_of_its_record(tmp_path):
    project, path = load(ROOT / "config" / "dense.toml"), tmp_path / "run.jsonl"

    made = record_history(ScenarioPlayer(project, {}), project.settings.rule, Scenarios(project, 0).scenario(1), path)
    read = read_history(Record(path))

    assert made.count("hold")
    assert made.decisions == read.decisions
    assert train_results(made) == train_results(read)
    assert [each.path for each in made.trajectories.values()] == [each.path for each in read.trajectories.values()]
