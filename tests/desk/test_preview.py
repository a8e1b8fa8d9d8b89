"""What the desk expects of a run, against what the simulator then does."""

import pytest

from otdispatch.desk.forecast import forecast
from otdispatch.desk.preview import foresee_lock_up, preview
from otdispatch.dispatch.policies.desk.orders import OrderRefused
from tests.support.desk_runs import LATE, DeskRun, double_track, finished, order, single_track
from tests.support.two_way import course, line, under


@pytest.mark.parametrize(
    ("make", "delays", "time", "fields"),
    [
        (double_track, LATE, "07:16:10", {"kind": "release", "train": "G 1"}),
        (double_track, LATE, "07:14", {"kind": "threshold", "threshold": 1800.0}),
        (double_track, LATE, "07:14", {"kind": "track", "train": "IC 2", "station": "C", "track": "2"}),
        (double_track, {}, "07:01", {"kind": "hold", "train": "G 1", "until": "07:20"}),
        (single_track, {}, "07:01", {"kind": "close", "station": "B", "to": "C", "until": "07:20"}),
        (single_track, {}, "07:01", {"kind": "close", "station": "A", "until": "07:35"}),
        (single_track, {}, "07:01", {"kind": "precede", "first": "RB 2", "train": "RB 1", "station": "B"}),
    ],
)
def test_a_preview_says_who_gains_or_loses_how_much(tmp_path, make, delays, time, fields):
    run = DeskRun(project := make(tmp_path), delays, mirrored=True).until(time)
    expected = {effect.train: effect.gain for effect in finished(preview(run.mirror.core, order(**fields))).effects}
    run.give(**fields)
    without, with_order = DeskRun(project, delays).finish().exit_delays(), run.finish().exit_delays()
    assert max(map(abs, expected.values())) > 20
    for train in without:
        assert expected.get(train, 0) == pytest.approx(without[train] - with_order[train], abs=10)


def test_a_hold_with_no_end_is_taken_to_last_five_minutes(tmp_path):
    run = DeskRun(double_track(tmp_path)).until("07:01")
    effects = finished(preview(run.core, order("hold", train="G 1"))).effects
    assert effects[0].train == "G 1" and 240 < -effects[0].gain < 480


@pytest.mark.parametrize("rule", ["expected-arrival", "look-ahead", "plan"])
def test_the_desks_dispatcher_keeps_step_with_the_agents_whatever_it_is_asked(tmp_path, rule):
    run = DeskRun(double_track(tmp_path, rule), LATE, mirrored=True)
    for time in ("07:14", "07:16:10", "07:19"):
        core = run.until(time).mirror.core
        finished(forecast(core, 3600))
        finished(preview(core, order("hold", train="IC 2", station="C")))
    run.finish()
    assert list(run.mirror.decisions) == [decision for decision in run.decisions if decision.action != "no"] != []


def test_a_train_that_is_overdue_is_expected_at_once_and_its_conflict_foreseen(tmp_path):
    run = DeskRun(double_track(tmp_path), LATE).until("07:12:50")
    expected = finished(forecast(run.core, 3600))
    assert [(d.train, d.other, d.station) for d in expected.decisions if d.action == "hold"] == [("G 1", "IC 2", "B")]
    assert not run.decisions


def test_an_order_that_would_lock_up_by_way_of_a_third_train_is_foreseen(tmp_path):
    """With G 1 and G 2 both waiting at B, IC 3 would have no track there."""
    courses = [course("G 1", "Freight", "AD", "07:00"), course("G 2", "Freight", "AD", "07:05")]
    courses.append(course("IC 3", "Express", "AD", "07:20"))
    project = line(tmp_path, *courses, single=False, A="", B="sidings = [700]", C="sidings = [700]", D="")
    run = DeskRun(under(project, "first-come")).until("07:01")
    harmless, locking = (order("precede", first="IC 3", train=train, station="B") for train in ("G 1", "G 2"))
    assert finished(foresee_lock_up(run.core, harmless)) == ""
    run.give("precede", first="G 2", train="G 1", station="B")
    assert "they would lock up" in finished(foresee_lock_up(run.core, locking))
    with pytest.raises(OrderRefused, match="they would lock up"):
        finished(preview(run.core, locking))
    # Had it not been foreseen, the order would have been ended in time.
    run.give("precede", first="IC 3", train="G 2", station="B")
    assert not run.finish().stuck and "in-the-way" in {decision.reason for decision in run.decisions}
