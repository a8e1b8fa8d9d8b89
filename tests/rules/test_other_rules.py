import pytest

from otdispatch.errors import InputError
from otdispatch.project import load
from otdispatch.report.headways import headways
from otdispatch.rules.max_speed import MaxSpeed
from otdispatch.testing import make_pair
from otdispatch.units import KMH
from tests.support.processes import VALLEY
from tests.support.rule_runs import holds, simulate

TABLE = ["rule.name=headway-table"]
HEADER = "station,until,ahead,behind,seconds\n"


@pytest.mark.parametrize(("speed", "waits"), [(109, False), (110, True), (160, True), (80, False)])
def test_a_train_of_90_waits_for_a_follower_that_is_faster_by_the_margin(speed, waits):
    assert MaxSpeed().decide(make_pair(behind={"top_speed": speed * KMH})).hold is waits


def test_max_speed_holds_a_freight_train_that_the_papers_rule_lets_run():
    _, decisions = simulate(delays={"G 2": 1200}, settings=["rule.name=max-speed"])
    assert ("G 2", "IC 4", "BIR") in holds(decisions)
    _, decisions = simulate(delays={"G 2": 1200}, settings=["rule.name=max-speed", "rule.options.margin=81"])
    assert not holds(decisions)


def test_the_table_holds_what_the_follower_gains_plus_the_headway():
    rows = {(r.station, r.until, r.ahead, r.behind): r.seconds for r in headways(load(VALLEY))}
    # BIR to CED takes the freight train 614 s, and the two kinds of express 344 s and 308 s.
    assert rows["BIR", "CED", "Freight 560m", "Express 220m"] == 614 - (344 + 308) / 2 + 60
    assert rows["BIR", "CED", "Express 220m", "Freight 560m"] == 0


def test_a_follower_closer_than_the_table_allows_overtakes():
    _, decisions = simulate(delays={"G 2": 1200}, settings=TABLE)
    hold = next(d for d in decisions if d.action == "hold" and d.train == "G 2")
    # G 2 is due through BIR at 07:35:08, and IC 4 at 07:37:23.
    assert (hold.station, hold.numbers["spacing"], hold.numbers["needed"]) == ("BIR", 135, 348)


def test_an_exported_table_loads_again_and_an_edit_changes_the_decision(tmp_path):
    file = tmp_path / "table.csv"
    derived = headways(load(VALLEY), file)
    assert list(load(VALLEY, {"rule.table": str(file)}).settings.rule.spacings) == derived
    file.write_text("My table\n\nStation;Until;Ahead;Behind;Seconds\nBIR;CED;freight;express;90,5\n", encoding="utf-16")
    _, decisions = simulate(delays={"G 2": 1200}, settings={"rule.name": "headway-table", "rule.table": str(file)})
    assert not holds(decisions)
    assert {d.numbers["needed"] for d in decisions if d.reason == "spacing-enough"} == {90.5}


def test_all_faults_of_a_table_are_named_with_their_lines(tmp_path):
    file = tmp_path / "table.csv"
    file.write_text(HEADER + "BIRR,CED,Freight,Express,60\nBIR,CED,Fright,Express,-1\n", encoding="utf-8")
    with pytest.raises(InputError) as error:
        load(VALLEY, {"rule.table": str(file)})
    assert [(fault.line, fault.code) for fault in error.value.faults] == [
        (2, "unknown-name"),
        (3, "unknown-name"),
        (3, "bad-number"),
    ]
    assert "Did you mean 'BIR'?" in str(error.value)
