import pytest

from benchmarks.lines import off_by
from benchmarks.planner import scenario
from otdispatch.messages import Event, EventName
from otdispatch.project import export, load
from otdispatch.record.reader import Record
from otdispatch.rules.catalogue import FIRST_COME
from otdispatch.study.player import ScenarioPlayer
from otdispatch.study.scenarios import entry_delays
from tests.support.processes import DEMO_LINE, FLAT_OUT, IN_STEP, VALLEY, live_run, otdispatch
from tests.support.rule_runs import holds, simulate
from tests.support.threaded_runs import live

LOOK_AHEAD = ["rule.name=look-ahead"]


def total_delay(outcome):
    return sum(map(outcome.change, outcome.delays))


def test_a_late_freight_train_waits_where_that_saves_delay():
    alone, _ = simulate(delays={"G 2": 1440}, settings=["rule.name=none"])
    outcome, decisions = simulate(delays={"G 2": 1440}, settings=LOOK_AHEAD)
    assert holds(decisions)[0] == ("G 2", "IC 4", "BIR")
    hold = next(d for d in decisions if d.action == "hold")
    options = {option["option"]: option for option in hold.numbers["options"]}
    assert [name for name, option in options.items() if option["chosen"]] == ["wait here"]
    assert options["wait here"]["delay"] < options["run on"]["delay"]
    # With nobody else involved, the prediction for never waiting is what happens with no dispatching.
    predicted = options["run on and never wait for it"]["delay"] - options["wait here"]["delay"]
    saved = sum(alone.change(course) - outcome.change(course) for course in ("G 2", "IC 4"))
    assert predicted == pytest.approx(saved, rel=0.15)


def test_a_freight_train_that_weighs_enough_is_not_made_to_wait():
    _, decisions = simulate(delays={"G 2": 1440}, settings=[*LOOK_AHEAD, "rule.weights.Freight=50"])
    assert not [hold for hold in holds(decisions) if hold[0] == "G 2"]
    assert "no-saving" in {d.reason for d in decisions if d.train == "G 2"}


def test_changing_only_the_future_changes_no_decision_so_far():
    project = load(DEMO_LINE)
    delays, cut = entry_delays(project, 0, 3), 8 * 3600
    entries = {course.id: course.calls[0].departure + delays[course.id] for course in project.model.courses.values()}
    other_future = {course: delay + 777 * (entries[course] > cut) for course, delay in delays.items()}
    first, second = (simulate(DEMO_LINE, scenario, settings=LOOK_AHEAD)[1] for scenario in (delays, other_future))
    so_far = [decision for decision in first if decision.time <= cut]
    assert any("options" in decision.numbers for decision in so_far)
    assert so_far == [decision for decision in second if decision.time <= cut]
    assert first != second


def test_it_thinks_only_when_told_that_the_simulation_is_paused():
    project = load(VALLEY, LOOK_AHEAD)
    events = []
    delays = dict.fromkeys(project.model.courses, 0.0) | {"G 2": 1440}
    ScenarioPlayer(project, {}).run(project.settings.rule, delays, lambda event, _: events.append(event))
    core = project.dispatcher()
    for event in events[: events.index(Event(EventName.COMPUTE))]:
        core.handle(event)
        assert not core.constraints.closes_routes
    assert core.wants_to_compute
    assert core.handle(Event(EventName.COMPUTE)).decisions[0].numbers["options"]
    assert not core.wants_to_compute


def test_a_small_budget_shortens_the_horizon_and_still_decides():
    def predicted(budget):
        settings = [*LOOK_AHEAD, f"rule.options.budget={budget}"]
        _, decisions = simulate(delays={"G 2": 1440}, settings=settings)
        return next(d.numbers["options"][0]["delay"] for d in decisions if "options" in d.numbers)

    assert predicted(1) != predicted(5000) == predicted(50000)


@pytest.mark.parametrize("factor", [0.8, 1.2])
def test_from_the_exports_alone_it_beats_the_papers_rule_on_a_simulator_that_is_off(tmp_path, factor):
    line = load(DEMO_LINE)
    export(line, tmp_path)
    real = ScenarioPlayer(line.changed(off_by(factor)), {})
    totals = {}
    for name in ("none", "expected-arrival", "look-ahead"):
        project = load(tmp_path / "otdispatch.toml", {"rule.name": name, "rule.threshold": 60})
        outcomes = [real.drive(project.dispatcher(), entry_delays(line, 0, number)) for number in (1, 2, 3)]
        assert not any(outcome.stuck or outcome.error for outcome in outcomes)
        totals[name] = sum(map(total_delay, outcomes))
    assert totals["look-ahead"] < totals["expected-arrival"] < totals["none"]


def test_live_it_pauses_to_think_and_replays_exactly(tmp_path):
    live(tmp_path, settings={"rule.name": "look-ahead"}).assert_ic_4_overtook_at_bir()
    [record] = tmp_path.glob("*.jsonl")
    names = [entry.name for _, entry in Record(record) if isinstance(entry, Event)]
    pauses = [name for name in names if name in ("simPaused", "simContinued", EventName.COMPUTE)]
    assert EventName.COMPUTE in pauses
    assert all(pauses[index - 1] == "simPaused" for index, name in enumerate(pauses) if name == EventName.COMPUTE)


def test_live_against_a_slower_mock_it_explains_its_options(tmp_path):
    slower = ["--set=simulation.trains.freight={acceleration=0.16, braking=0.28}", "--set=simulation.release_time=7.2"]
    agent, mock = live_run(tmp_path, VALLEY, *FLAT_OUT, "--delay=G 2=1440", *slower, settings=(*LOOK_AHEAD, *IN_STEP))
    assert not mock["runs"][0]["stuck"]
    story = otdispatch("explain", agent.record, "G 2").stdout
    assert "wait here" in story
    assert "run on" in story


def test_in_a_prediction_stock_leaves_its_platform_again():
    line, delays = scenario("random", 6)
    player = ScenarioPlayer(line, {})
    first_come, looking = (
        player.run(line.settings.with_rule(name=name).rule, delays) for name in (FIRST_COME, "look-ahead")
    )
    # If the stock of T7 stayed, T5 could never get in, and T12 would be held to make room.
    assert looking.change("T12") == first_come.change("T12") == 0
