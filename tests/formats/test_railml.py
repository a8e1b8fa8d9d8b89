"""railML as programs other than OpenTrack write it. All timetables here are invented."""

import re
from dataclasses import replace

import pytest
from lxml import etree

from otdispatch.api import check, inspect, load
from otdispatch.errors import InputError
from otdispatch.formats.timetables.reading import read_timetable_file
from otdispatch.formats.timetables.selection import Selection
from otdispatch.model import Call, CourseConnection
from otdispatch.units import DAY, parse_clock
from tests.support.lines import express, freight, railway
from tests.support.timetables import edit, exported

# The year is two weeks from a Monday, and its second Monday is a holiday.
YEAR = """<timetablePeriods><timetablePeriod id="year" startDate="2027-03-01" endDate="2027-03-14">
    <holidays><holiday holidayDate="2027-03-08"/></holidays></timetablePeriod></timetablePeriods>"""
WEEK = f"""{YEAR}<operatingPeriods>
    <operatingPeriod id="work"><operatingDay operatingCode="1111100"/></operatingPeriod>
    <operatingPeriod id="rest"><operatingDay operatingCode="0000011"/></operatingPeriod>
    <operatingPeriod id="after-work"><operatingDay operatingCode="0111110"/></operatingPeriod>
    <operatingPeriod id="work+1" dayOffset="1"><operatingDay operatingCode="1111100"/></operatingPeriod>
    </operatingPeriods>"""


def part(key, plan, attributes="", *, days="", scope="scheduled", **extras):
    """`plan` is such as `A 7:00, B 7:08-7:09, C 7:17`. `extras` gives further XML by station."""
    entries, calls = [], [call.split() for call in plan.split(",")]
    for number, (station, times) in enumerate(calls):
        names = ["departure"] if not number else ["arrival"] if number == len(calls) - 1 else ["arrival", "departure"]
        values = " ".join(f'{name}="{time}:00"' for name, time in zip(names, times.split("-"), strict=True))
        inner = f'<times scope="{scope}" {values}/>{extras.get(station, "")}'
        entries.append(f'<ocpTT sequence="{number + 1}" ocpRef="{station}">{inner}</ocpTT>')
    period = f'<operatingPeriodRef ref="{days}"/>' if days else ""
    return f'<trainPart id="{key}" {attributes}>{period}<ocpsTT>{"".join(entries)}</ocpsTT></trainPart>\n'


def train(attributes, *stages):
    """Each stage lists the ids of coupled parts. They are written in reverse, as only their numbers count."""
    sequences = []
    for number, stage in enumerate(stages, 9):
        references = "".join(f'<trainPartRef ref="{key}"/>' for key in stage.split())
        sequences.insert(0, f'<trainPartSequence sequence="{number}">{references}</trainPartSequence>')
    return f"<train {attributes}>{''.join(sequences)}</train>"


@pytest.fixture
def read(tmp_path):
    def make(*parts, trains=(), calendar="", date=None):
        stations = "".join(f'<ocp id="{code}" code="{code}"/>' for code in "ABCDE")
        (tmp_path / "timetable").write_text(
            f"<railml><infrastructure><operationControlPoints>{stations}</operationControlPoints></infrastructure>"
            f"<timetable>{calendar}<trainParts>{''.join(parts)}</trainParts><trains>{''.join(trains)}</trains>"
            "</timetable></railml>"
        )
        timetable = read_timetable_file(tmp_path / "timetable", None, Selection.of(date))
        return timetable, {warning.code: warning.problem for warning in timetable.log.warnings}

    return make


def stations_of(timetable):
    return {course: "".join(call.station for call in calls) for course, calls in timetable.calls.items()}


TO_C, TO_D, TO_E = "A 7:00, B 7:08-7:09, C 7:17", "C 7:21, D 7:30", "C 7:24, E 7:35"
PORTIONS = part("d", TO_D), part("front", TO_C), part("rear", TO_C), part("e", TO_E)
DIVIDING = train('trainNumber="501"', "front rear", "d"), train('trainNumber="551"', "e")


def test_coupled_portions_run_once_and_the_station_between_two_parts_is_one_call(read):
    timetable, warnings = read(*PORTIONS, trains=DIVIDING)
    assert stations_of(timetable) == {"501": "ABCD", "551": "CE"}
    assert timetable.calls["501"][2] == Call("C", True, parse_clock("7:17"), parse_clock("7:21"))
    assert "Coupled portions" in warnings["not-read"]


def test_the_stop_between_two_parts_keeps_its_mean_delay(read):
    delay = '<statistics><statistic><mean departureDelay="PT90S"/></statistic></statistics>'
    timetable, _ = read(part("c", TO_C, C=delay), part("d", TO_D), trains=[train('trainNumber="501"', "c", "d")])
    assert [call.mean_delay for call in timetable.calls["501"]] == [0, 0, 90, 0]


def test_a_fault_that_several_entries_of_one_line_share_is_reported_once(read):
    with pytest.raises(InputError) as error:
        read(part("1", "A 7:00, X 7:08-7:09, B 7:17-7:18, X 7:25"))
    assert [fault.code for fault in error.value.faults] == ["dangling"]


def test_a_commercial_train_runs_nothing_more_but_makes_its_portion_wait(read):
    timetable, _ = read(*PORTIONS, trains=(*DIVIDING, train('type="commercial"', "rear", "e")))
    assert stations_of(timetable) == {"501": "ABCD", "551": "CE"}
    assert {course: list(own) for course, own in timetable.connections.items()} == {
        "551": [CourseConnection(0, "501", 2, 0)]
    }


def test_entries_are_ordered_by_their_sequence(read):
    first, second = re.findall("<ocpTT.*?</ocpTT>", text := part("1", TO_D))
    assert stations_of(read(text.replace(first + second, second + first))[0]) == {"1": "CD"}


@pytest.mark.parametrize("trains", [(), (train('trainNumber="618"', "early"), train('trainNumber="618"', "late"))])
def test_two_runs_with_one_number_stay_apart(read, trains):
    runs = part("early", "A 0:20, C 0:57", 'trainNumber="618"'), part("late", "A 22:50, C 23:27", 'trainNumber="618"')
    timetable, warnings = read(*runs, trains=trains)
    assert (stations_of(timetable), list(warnings)) == ({"618": "AC", "618 (2)": "AC"}, ["same-number"])


@pytest.mark.parametrize("order", ["abcd", "dcba", "adcb", "cadb", "aabcd"])
def test_parts_of_one_number_and_no_train_are_joined_by_their_times(read, order):
    plans = {"a": "A 23:30, B 23:40", "b": "B 23:41, C 23:58", "c": "C 0:02, D 0:10", "d": "D 0:12, E 0:20"}
    timetable, _ = read(*(part(f"p{n}", plans[key], 'trainNumber="7"') for n, key in enumerate(order)))
    assert (stations_of(timetable), timetable.calls["7"][-1].arrival) == ({"7": "ABCDE"}, DAY + 1200)


WORK_AND_REST = part("101", TO_C, days="work"), part("102", TO_D, days="work"), part("901", TO_C, days="rest")


def test_without_a_date_the_busiest_day_is_taken_and_the_others_are_named(read):
    timetable, warnings = read(*WORK_AND_REST, calendar=WEEK)
    assert list(timetable.calls) == ["101", "102"]
    assert re.search("Monday 2027-03-01.*'901'", warnings["busiest-day"])


def test_a_date_chooses_its_trains_and_those_that_run_daily(read):
    timetable, warnings = read(*WORK_AND_REST, part("5", TO_E), calendar=WEEK, date="2027-03-07")
    assert (list(timetable.calls), warnings) == (["901", "5"], {})


def test_weekdays_without_dates_fit_any_date(read):
    calendar = WEEK.replace(YEAR, "")
    assert "taken: Monday." in read(*WORK_AND_REST, calendar=calendar)[1]["busiest-day"]
    assert list(read(*WORK_AND_REST, calendar=calendar, date="2031-03-09")[0].calls) == ["901"]


@pytest.mark.parametrize(
    ("period", "days"),
    [
        ('bitMask="01000000000001"><operatingDay operatingCode="1111111"/>', [2, 14]),
        ('bitMask="101" startDate="2027-03-05">', [5, 7]),
        ('startDate="2027-03-12">', [12, 13, 14]),
        ('><operatingDay operatingCode="1100000" endDate="2027-03-08"/>', [1, 2, 8]),
        ('><specialService type="include" startDate="2027-03-03" endDate="2027-03-04"/>', [3, 4]),
        ('><operatingDay operatingCode="1000000"/><specialService type="exclude" singleDate="2027-03-01"/>', [8]),
        (
            '><operatingDay operatingCode="0000001"><operatingDayDeviance operatingCode="1111111" holidayOffset="0"/>'
            '<operatingDayDeviance operatingCode="0000000" holidayOffset="-1"/></operatingDay>',
            [8, 14],
        ),
    ],
)
def test_each_way_to_write_an_operating_period_gives_its_days(read, period, days):
    calendar = f'{YEAR}<operatingPeriods><operatingPeriod id="some" {period}</operatingPeriod></operatingPeriods>'
    parts = part("1", TO_D, days="some"), part("daily", TO_E)
    assert [
        day for day in range(1, 15) if "1" in read(*parts, calendar=calendar, date=f"2027-3-{day}")[0].calls
    ] == days


def test_an_operating_period_that_cannot_be_read_is_named(read):
    timetable, warnings = read(part("901", TO_C, days="rest"), calendar=WEEK.replace("0000011", "Sa-Su"))
    assert (list(timetable.calls), "'Sa-Su'" in warnings["operating-period"]) == (["901"], True)


def test_a_train_that_goes_further_on_some_days_ends_early_on_the_others(read):
    parts, trains = (part("daily", TO_C), part("d", TO_D, days="rest")), [train('trainNumber="1"', "daily", "d")]
    runs = [stations_of(read(*parts, trains=trains, calendar=WEEK, date=f"2027-03-0{day}")[0]) for day in (5, 6)]
    assert runs == [{"1": "ABC"}, {"1": "ABCD"}]


@pytest.mark.parametrize("days", ["after-work", "work+1"])
def test_the_part_after_midnight_belongs_to_the_train_of_the_evening_before(read, days):
    parts = part("eve", "A 23:30, B 23:58", days="work"), part("night", "B 0:03, C 0:30", days=days)
    for date in ("2027-03-01", "2027-03-05"):
        timetable, _ = read(*parts, trains=[train('trainNumber="1"', "eve", "night")], calendar=WEEK, date=date)
        assert [call.last_time for call in timetable.calls["1"]] == [DAY - 1800, DAY + 180, DAY + 1800]


def test_published_times_count_and_a_cancelled_train_does_not_run(read):
    timetable, warnings = read(part("1", TO_D, scope="published"), part("2", TO_E, 'cancellation="true"'))
    assert timetable.calls == {"1": (Call("C", True, None, parse_clock("7:21")), Call("D", True, parse_clock("7:30")))}
    assert "'2'" in warnings["cancelled"]


def test_no_run_is_invented_over_a_cancelled_stretch(read):
    parts = part("a", "A 7:00, B 7:08"), part("b", "B 7:09, C 7:17", 'cancellation="true"'), part("c", TO_D)
    assert stations_of(read(*parts, trains=[train('trainNumber="1"', *"abc")])[0]) == {"1": "AB", "1 (2)": "CD"}


def waits(read, attributes, **arguments):
    """Train 2 leaves C seven minutes after train 1 has ended there."""
    connection = f'<connections><connection trainPartRef="1" minConnTime="PT2M" {attributes}/></connections>'
    timetable, warnings = read(part("1", TO_C, days="work"), part("2", TO_E, C=connection), calendar=WEEK, **arguments)
    assert "connection" not in warnings
    return list(timetable.connections.get("2", ()))


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ('connOperation="IsWaitingFor" maxConnTime="PT10M"', [CourseConnection(0, "1", 2, 120, 180)]),
        ('connOperation="IsWaitingFor" maxConnTime="PT5M"', [CourseConnection(0, "1", 2, 120, 0)]),
        ('connOperation="IsWaitingFor"', [CourseConnection(0, "1", 2, 120)]),
        ('connOperation="turnaround"', [CourseConnection(0, "1", 2, 120, is_turn_round=True)]),
        ('nonConnection="true"', []),
    ],
)
def test_a_connection_s_limit_counts_from_the_feeder_s_planned_arrival(read, attributes, expected):
    assert waits(read, attributes) == expected


def test_nobody_waits_for_a_train_of_another_day(read):
    assert waits(read, 'connOperation="IsWaitingFor"', date="2027-03-06") == []


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"scope": "earliest"}, "'earliest'"),
        ({"days": "undefined"}, "Operating periods"),
        ({"B": '<stopDescription onRequest="true"/>'}, "onRequest"),
        ({"B": '<stopDescription><operatingPeriodRef ref="x"/></stopDescription>'}, "certain days"),
        ({"B": '<sectionTT><runTimes minimalTime="PT7M"/></sectionTT>'}, "runTimes"),
    ],
)
def test_what_would_change_a_run_and_is_not_read_is_named(read, changes, named):
    assert named in read(part("1", TO_C, **changes))[1]["not-read"]


MODEL = railway(freight(), express())


def test_a_config_chooses_the_day_and_check_names_the_choice_otherwise(tmp_path):
    config, timetable = exported(MODEL, tmp_path), tmp_path / "timetable.railml"
    edit(timetable, "<categories>", f"{WEEK}<categories>")
    for course, days in (("G", "work"), ("IC", "rest")):
        edit(timetable, f'trainNumber="{course}">', f'trainNumber="{course}"><operatingPeriodRef ref="{days}"/>')
    assert "busiest-day" in [warning.code for warning in check(load(config)).warnings]
    assert "busiest-day" in [oddity.code for oddity in inspect(timetable).oddities]
    edit(config, "[model]", "[model]\ndate = 2027-03-06")
    assert (list(load(config).model.courses), load(config).warnings) == (["IC"], ())


def test_every_reference_in_an_exported_timetable_resolves_within_it(tmp_path):
    exported(MODEL, tmp_path)
    root = etree.parse(tmp_path / "timetable.railml")
    references = root.xpath("//@formationRef | //@vehicleRef | //@ocpRef | //@ref")
    assert "fo-1" in references
    assert set(references) <= set(root.xpath("//@id"))


def test_export_keeps_mean_delays_distributions_and_turn_rounds(tmp_path):
    model = railway(express("Up", "08:00"), express("Back", "09:00", down=True), stations="ABCD")
    waits = CourseConnection(0, "Up", 3, 120, 300), CourseConnection(0, "Up", 3, 240, is_turn_round=True)
    model.courses["Back"] = replace(model.courses["Back"], mean_delay=90, delay_distribution="Late", connections=waits)
    assert load(exported(model, tmp_path)).model.courses == model.courses
