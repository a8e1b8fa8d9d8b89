import json
import re

import pytest

from otdispatch import InputError, Rule, RunError, Verdict, load
from otdispatch.study.compare import study
from otdispatch.study.executors import local
from otdispatch.study.tuning import tune
from otdispatch.testing import make_pair, try_rule
from tests.support.processes import FLAT_OUT, IN_STEP, ROOT, VALLEY, agent, execute, otdispatch
from tests.support.rule_runs import holds, simulate

EXAMPLE = "freight_gives_way.py:FreightGivesWay"
LATE = {"G 2": 1440}


def rule_file(folder, body, preamble=""):
    file = folder / "my_rule.py"
    code = f"from otdispatch import *\n{preamble}\nclass Mine(Rule):\n    def decide(self, pair):\n        {body}\n"
    file.write_text(code, encoding="utf-8")
    return f"{file}:Mine"


def test_the_documented_example_is_the_shipped_one_and_passes_its_documented_test(monkeypatch):
    page = (ROOT / "docs" / "own-rules.md").read_text(encoding="utf-8")
    rule, test = re.findall(r"```python\n(.*?)```", page, re.S)
    assert rule == (ROOT / "config" / "freight_gives_way.py").read_text(encoding="utf-8")
    monkeypatch.chdir(ROOT)
    monkeypatch.syspath_prepend(ROOT / "config")
    namespace = {}
    exec(test, namespace)
    tests = [value for name, value in namespace.items() if name.startswith("test_")]
    assert len(tests) == 2
    for documented_test in tests:
        documented_test()


def test_a_rule_file_runs_in_worker_processes_and_its_own_setting_is_tuned():
    project = load(VALLEY, {"rule.name": EXAMPLE})
    result = study(project, scenarios=4, place=local(2)).results[EXAMPLE]
    assert result.holds > 0
    assert result.groups["all"].difference.mean < 0
    tuning = tune(project, setting="per_minute_late", scenarios=2, place=local(1))
    assert (tuning.curve[0].value, tuning.curve[-1].value) == (0, 60)
    assert tuning.config_lines().endswith(f"[rule.options]\nper_minute_late = {tuning.best:g}")


def test_a_rule_from_an_entry_point_is_found_by_name(tmp_path, monkeypatch):
    rule_file(tmp_path, "return Verdict(pair.ahead.id == 'G 2', 'mine')")
    package = tmp_path / "mine-1.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: mine\nVersion: 1\n", encoding="utf-8")
    (package / "entry_points.txt").write_text("[otdispatch.rules]\nmine = my_rule:Mine\n", encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    _, decisions = simulate(delays=LATE, settings=["rule.name=mine"])
    assert holds(decisions)[0] == ("G 2", "IC 4", "BIR")


@pytest.mark.parametrize("hold", ["numpy.bool_(pair.ahead.id == 'G 2')", "pair.ahead.id == 'G 2' and 1 or None"])
def test_a_rule_may_answer_with_anything_that_is_true_or_false(tmp_path, hold):
    rule = rule_file(tmp_path, f"return Verdict({hold}, 'mine')", "import numpy")
    _, decisions = simulate(delays=LATE, settings=[f"rule.name={rule}"])
    assert holds(decisions)[0] == ("G 2", "IC 4", "BIR")


def test_a_rule_that_always_says_wait_cannot_get_round_the_checks(tmp_path):
    outcome, decisions = simulate(delays=LATE, settings={"rule.name": rule_file(tmp_path, "return Verdict(True, 'x')")})
    assert holds(decisions)
    assert not outcome.stuck
    assert not [hold for hold in holds(decisions) if hold[0].startswith("G") and hold[2] == "DUB"]


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("return 1 / 0", "ZeroDivisionError: division by zero, in .*my_rule.py, line 5"),
        ("pair.ahead.delay = 0", "AttributeError"),
        ("return True", "decide returned True"),
        ("return Verdict(True, None)", "decide returned"),
        ("raise SystemExit", "SystemExit"),
    ],
)
def test_a_failing_rule_is_reported_once_and_trains_run_on(tmp_path, body, said):
    outcome, decisions = simulate(delays=LATE, settings={"rule.name": rule_file(tmp_path, body)})
    assert [d.action for d in decisions if d.action != "no"] == ["error"]
    assert re.search(said, outcome.error)
    assert not outcome.stuck


@pytest.mark.parametrize(
    ("preamble", "name", "said"),
    [("1 +", "Mine", "line 2: .*SyntaxError"), ("", "Mien", "Did you mean 'Mine'"), ("X = 1", "X", "is not a rule")],
)
def test_a_rule_that_cannot_be_loaded_is_refused_before_the_run(tmp_path, preamble, name, said):
    project = load(VALLEY, {"rule.name": rule_file(tmp_path, "pass", preamble).removesuffix("Mine") + name})
    with pytest.raises(InputError, match=said):
        project.dispatcher()


def test_an_option_that_the_rule_does_not_declare_is_refused():
    with pytest.raises(InputError, match=r"no option 'leed'\. Did you mean 'lead'"):
        load(VALLEY, {"rule.name": EXAMPLE, "rule.options.leed": 1}).dispatcher()


def test_the_helper_raises_what_a_live_run_would_only_log():
    class Broken(Rule):
        def decide(self, pair):
            return Verdict(pair.no_such_field, "broken")

    with pytest.raises(RunError, match="no_such_field"):
        try_rule(Broken(), load(VALLEY), LATE)
    assert make_pair(75).lead == 75


def test_a_record_never_runs_the_rule_that_it_names_unless_asked(tmp_path):
    trace = tmp_path / "ran"
    name = rule_file(tmp_path, "return Verdict(pair.lead > 240, 'mine')", f"open({str(trace)!r}, 'w').close()")
    with agent(tmp_path, VALLEY, "--once", settings=[f"rule.name={name}", *IN_STEP]) as running:
        execute(*running.mock_command(VALLEY, *FLAT_OUT, "--delay=G 2=1440"))
        assert running.process.wait(60) == 0
    assert "mine" in {decision["reason"] for decision in running.decisions("hold", "no")}
    trace.unlink()
    assert otdispatch("replay", running.record).returncode == 2
    assert otdispatch("explain", running.record, "G 2").returncode == 0
    assert not trace.exists()
    asked = otdispatch("replay", running.record, f"--set=rule.name={name}", "--json")
    assert json.loads(asked.stdout)["first_difference"] is None
    assert trace.exists()
