import pytest

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.offline import drive
from otdispatch.project import load
from otdispatch.rules.plan.builder import ProblemBuilder
from otdispatch.rules.plan.entries import EntryDelays, EntryHorizons
from otdispatch.rules.plan.formulation import Prices
from otdispatch.units import parse_clock
from tests.support.lines import simulator_of
from tests.support.plans import MEET, line_file
from tests.support.two_way import course, line, under

DUE = 30_000.0


@pytest.fixture
def trains(tmp_path):
    project = load(line_file(tmp_path, MEET))
    territory = Territory(project.model, project.settings)
    return territory.schedule("IC"), territory.schedule("G")


def after(schedule, *delays):
    seen = EntryDelays()
    for delay in delays:
        seen.note(schedule, schedule.due_to_enter + delay)
    return seen


def expected(seen, schedule, now=DUE - 300):
    seen.note_overdue({schedule: DUE}, now)
    return seen.expect(schedule, DUE, now, horizon=1200)


def test_where_trains_have_been_punctual_the_next_is_expected_on_time(trains):
    express, _ = trains
    unknown, punctual = expected(after(express), express), expected(after(express, *[0] * 20), express)
    assert unknown.time > punctual.time == DUE
    assert unknown.certainty < 0.95 < punctual.certainty < 1


def test_long_delays_of_freight_trains_make_only_freight_trains_less_certain(trains):
    express, freight = trains
    seen = after(freight, 2400, 1500, 3000)
    assert expected(seen, freight).certainty < expected(EntryDelays(), freight).certainty - 0.2
    assert expected(seen, express) == expected(EntryDelays(), express)


def test_an_overdue_train_is_expected_soon_and_counts_ever_less(trains):
    express, _ = trains
    times = [DUE + overdue for overdue in (10, 300, 1100)]
    entries = [expected(EntryDelays(), express, now) for now in times]
    assert all(now + 60 < entry.time < now + 240 for now, entry in zip(times, entries, strict=True))
    assert entries[0].certainty > entries[1].certainty > entries[2].certainty > 0


def test_stock_whose_course_is_overdue_is_not_counted_on_to_leave_at_once(tmp_path):
    courses = course("In", "Railcar", "AB", "07:00"), course("Out", "Railcar", "BA", "07:15", 'turns_from = "In"')
    project, now = under(line(tmp_path, *courses, A="", B="platforms = 2"), "plan"), parse_clock("07:16")
    drive(
        simulator_of(project, {"Out": 900}, allow_all=False), core := project.dispatcher(), lambda *_: None, until=now
    )
    [start] = ProblemBuilder(core, {}, lambda point: point.moves).formulate(now, Prices(1)).starts
    assert start.node.point.replaces
    assert start.ready > now + 60 and start.certainty < 0.7


def test_only_a_busy_station_has_its_entries_planned_less_far_ahead(tmp_path):
    busy = course("S 1", "Railcar", "AB", "07:00", 'every = "2min", count = 20')
    project = line(tmp_path, busy, course("R 2", "Railcar", "BA", "07:00"), single=False, A="", B="")
    horizons = EntryHorizons(territory := Territory(project.model, project.settings))
    assert [horizons.of(territory.schedule(name), parse_clock("07:00")) for name in ("S 1", "R 2")] == [360, 1200]
