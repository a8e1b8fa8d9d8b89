"""All feeds here are invented. Their stations lie on one meridian, where 0.09 degrees are 10 km."""

import datetime
import json
import re
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from otdispatch.api import inspect, load
from otdispatch.cli import app
from otdispatch.errors import InputError
from otdispatch.formats import limits
from otdispatch.formats.timetables.operating_days import OperatingDays, WeeklyPattern, choose_day
from otdispatch.formats.timetables.reading import read_timetable_file
from otdispatch.formats.timetables.selection import Selection
from otdispatch.model import Call, CourseConnection
from otdispatch.units import DAY, parse_clock

STOP_TIMES = "trip_id,arrival_time,departure_time,stop_id,stop_sequence"
FEED = {
    "agency": "agency_id,agency_name\nvr,Valley Rail\ncl,Coast Lines",
    "routes": """route_id,agency_id,route_short_name,route_long_name,route_type
        r1,vr,RB1,Ashby - Côte,2
        r2,cl,X,Express,102
        r3,vr,B9,Shuttle,3""",
    "trips": """route_id,service_id,trip_id,trip_short_name,block_id,shape_id
        r1,work,out,101,unit,line
        r1,work,back,102,unit,
        r2,rest,fast,901,,
        r3,work,bus,77,,""",
    "calendar": """service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date
        work,1,1,1,1,1,0,0,20270301,20270331
        rest,0,0,0,0,0,1,1,20270301,20270331""",
    "stops": """stop_id,stop_name,stop_lat,stop_lon,parent_station,platform_code
        A,Ashby,50.0,10.0,,
        A1,Ashby platform one,50.0001,10.0,A,1
        Bn,Brook Northbound,50.09,10.0,,
        Bs,Brook Southbound,50.0902,10.0,,
        C,Côte,50.18,10.0,,""",
    "stop_times": f"""{STOP_TIMES}
        out,7:18:00,,C,10
        out,,7:00:00,A1,1
        out,7:08:00,7:10:00,Bn,2
        back,07:30:00,07:30:00,C,1
        back,07:39:00,07:39:00,Bs,2
        back,07:48:00,07:48:00,A,3
        fast,23:55:00,23:55:00,A,1
        fast,24:05:00,24:05:00,C,2
        bus,09:00:00,09:00:00,A,1
        bus,09:30:00,09:30:00,C,2""",
}
OUT = (
    Call("A", True, None, parse_clock("7:00"), track="1"),
    Call("Bn", True, parse_clock("7:08"), parse_clock("7:10"), 30),
    Call("C", True, parse_clock("7:18")),
)


def _texts(tables):
    kept = {name: text for name, text in (FEED | tables).items() if text is not None}
    return {f"{name}.txt": "".join(f"{row.strip()}\n" for row in text.splitlines()) for name, text in kept.items()}


def feed_in(folder, encode=str.encode, **tables):
    """The usual feed with some tables replaced, or left out where they are None."""
    for name, text in _texts(tables).items():
        (folder / name).write_bytes(encode(text))
    return folder


@pytest.fixture
def read(tmp_path):
    def make(date="2027-03-01", chosen=(), agencies=(), **tables):
        timetable = read_timetable_file(feed_in(tmp_path, **tables), None, Selection.of(date, chosen, agencies))
        return timetable, {warning.code: warning for warning in timetable.log.warnings}

    return make


def refusal(read, **arguments):
    with pytest.raises(InputError) as error:
        read(**arguments)
    return error.value.faults[0]


def test_a_trip_becomes_a_course_through_stations_and_not_platforms(read):
    timetable, _ = read()
    assert timetable.calls["101"] == OUT
    assert timetable.stations == {"A": "Ashby", "Bn": "Brook", "C": "Côte"}
    assert timetable.coordinates["C"] == (50.18, 10.0)


def test_a_stop_with_no_planned_dwell_keeps_its_departure_and_gets_a_minimum_dwell(read):
    assert read()[0].calls["102"][1] == Call("Bn", True, None, parse_clock("7:39"), 30)


def test_stops_of_one_name_that_lie_far_apart_are_two_stations(read):
    timetable, _ = read(stops=FEED["stops"].replace("Côte", "Ashby"))
    assert timetable.stations == {"A": "Ashby", "Bn": "Brook", "C": "Ashby"}


SAVED = {
    "byte-order marks": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "a code page": lambda text: text.encode("cp1252"),
    "Windows' line ends and blank rows": lambda text: text.replace("\n", "\r\n,,\r\n").encode(),
    "semicolons and decimal commas": lambda text: ("sep=;\n" + text.replace(",", ";").replace(".", ",")).encode(),
    "quotes and padding": lambda text: ('"' + text.strip().replace(",", ' ", "').replace("\n", '"\n"') + '"').encode(),
    "whole numbers as pandas writes them": lambda text: re.sub(r"(?m),(\d+)$", r",\1.0", text).encode(),
    "every row twice": lambda text: (text + text.partition("\n")[2]).encode(),
}


@pytest.mark.parametrize("encode", SAVED.values(), ids=SAVED)
def test_a_feed_reads_the_same_however_it_was_saved(read, encode):
    plain, saved = read()[0], read(encode=encode)[0]
    assert (saved.calls, saved.stations, saved.distances) == (plain.calls, plain.stations, plain.distances)


def test_a_zip_may_hold_the_feed_in_a_subfolder(tmp_path):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in _texts({}).items():
            archive.writestr(f"2027/spring/{name}", text)
            archive.writestr(f"__MACOSX/2027/spring/._{name}", "\0")
    assert read_timetable_file(tmp_path / "feed.zip", None, Selection()).calls["101"] == OUT


def test_without_a_date_the_busiest_day_is_taken_and_named(read):
    timetable, warnings = read(date=None, calendar_dates="service_id,date,exception_type\nrest,20270317,1")
    assert (timetable.date, list(timetable.calls)) == (datetime.date(2027, 3, 17), ["101", "102", "901"])
    assert "Wednesday 2027-03-17" in warnings["busiest-day"].problem


def test_a_holiday_has_the_weekend_s_trains_whose_hours_may_pass_24(read):
    dates = "service_id,date,exception_type\nrest,20270329,1\nwork,20270329,2"
    timetable, warnings = read(date="29.03.2027", calendar_dates=dates)
    assert {course: calls[-1].arrival for course, calls in timetable.calls.items()} == {"901": DAY + 300}
    assert (timetable.categories, "busiest-day" in warnings) == ({"901": "Long-distance"}, False)


def test_a_feed_may_list_its_dates_and_have_no_weekly_calendar(read):
    timetable, warnings = read(calendar=None, calendar_dates="service_id,date,exception_type\nwork,20270301,1")
    assert list(timetable.calls) == ["101", "102"]
    assert "'fast'" in warnings["no-service"].problem


def test_a_day_without_trains_is_refused_with_one_that_has_some(read):
    assert "Monday 2027-03-01" in refusal(read, date="2026-01-01").remedy


DATES = st.dates(datetime.date(2027, 1, 1), datetime.date(2027, 2, 15))
PATTERNS = st.builds(WeeklyPattern, st.frozensets(st.integers(0, 6)), DATES, DATES)
SERVICES = st.builds(OperatingDays, st.lists(PATTERNS, max_size=2), st.dictionaries(DATES, st.booleans(), max_size=4))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.dictionaries(SERVICES, st.integers(1, 5), max_size=4))
def test_the_busiest_day_is_the_first_that_counting_day_by_day_finds(trains):
    trains[OperatingDays([], {datetime.date(2027, 2, 1): True})] = 1
    days = [datetime.date(2027, 1, 1) + datetime.timedelta(number) for number in range(50)]
    busiest = max(days, key=lambda day: sum(count for service, count in trains.items() if day in service))
    assert choose_day(None, trains, None) == busiest


@pytest.mark.parametrize(
    ("choice", "courses"),
    [
        ({}, ["101", "102", "901"]),
        ({"chosen": ["shuttle"]}, ["77"]),
        ({"chosen": ["rail", "type:3"]}, ["101", "102", "901", "77"]),
        ({"chosen": ["r2,B*"]}, ["901", "77"]),
        ({"chosen": ["not:RB1"]}, ["901"]),
        ({"agencies": ["Valley Rail"]}, ["101", "102"]),
        ({"agencies": ["vr"], "chosen": "*"}, ["101", "102", "77"]),
    ],
)
def test_rail_routes_are_read_unless_others_are_chosen(read, choice, courses):
    assert list(read(trips=FEED["trips"].replace("rest", "work"), **choice)[0].calls) == courses


def test_routes_that_are_left_out_are_named_and_a_mistyped_one_is_refused(read):
    assert "'B9' (type 3)" in read()[1]["other-routes"].problem
    assert refusal(read, chosen=["Expres"]).remedy == "Did you mean 'Express'?"


def test_a_block_is_a_turn_round_that_the_plan_can_keep(read):
    assert list(read()[0].connections["102"]) == [CourseConnection(0, "101", 2, 300, is_turn_round=True)]
    quick, _ = read(stop_times=FEED["stop_times"].replace("07:30:00", "07:20:00"))
    assert [turn.change_time for turn in quick.connections["102"]] == [120]


def test_a_block_that_goes_on_from_another_station_is_named(read):
    timetable, warnings = read(stop_times=FEED["stop_times"].replace("back,07:30:00,07:30:00,C,1", ""))
    assert timetable.connections == {}
    assert "'102' after '101'" in warnings["connection"].problem


def test_an_in_seat_transfer_is_a_turn_round_and_a_timed_one_is_named(read):
    transfers = "from_trip_id,to_trip_id,transfer_type\nout,back,4\n,,1"
    timetable, warnings = read(trips=FEED["trips"].replace("unit", ""), transfers=transfers)
    assert ([turn.feeder for turn in timetable.connections["102"]], warnings["not-read"].line) == (["101"], 3)


def test_frequencies_repeat_a_trip_until_before_their_end(read):
    timetable, _ = read(frequencies="trip_id,start_time,end_time,headway_secs\nout,05:00:00,06:00:00,1800")
    arrivals = {course: calls[-1].arrival for course, calls in timetable.calls.items() if course != "102"}
    assert arrivals == {"101 0500": parse_clock("5:18"), "101 0530": parse_clock("5:48")}


def test_trains_that_share_a_number_stay_apart(read):
    assert list(read(trips=FEED["trips"].replace("102", "101"))[0].calls) == ["101", "101 (2)"]


def test_a_route_for_each_train_gives_the_train_its_number(read):
    routes = "route_id,route_long_name,route_type\nr1,IC 5,2\nr2,IC 6,2"
    timetable, _ = read(routes=routes, trips="route_id,service_id,trip_id\nr1,work,out\nr2,work,back")
    assert timetable.categories == {"IC 5": "IC", "IC 6": "IC"}


def test_without_shapes_distances_are_straight_lines(read):
    timetable, warnings = read()
    assert timetable.distances["A", "Bn"] == pytest.approx(10_008, abs=1)
    assert "4 of the 4" in warnings["straight-distances"].problem


def test_distances_follow_a_shape_as_far_as_it_goes(read):
    # It swings 5 km to the east between Ashby and Brook, and ends long before Côte.
    points = "line,50.0,10.0,1\nline,50.1,10.0,10\nline,50.045,10.07,2\nline,50.09,10.0,3"
    distances = read(shapes=f"shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence\n{points}")[0].distances
    assert (distances["A", "Bn"], distances["Bn", "C"]) == pytest.approx((14_146, 10_008), abs=10)


@pytest.mark.parametrize("unit", [1, 1000, 1609.344, 0.3048])
def test_the_unit_of_stated_distances_is_found(read, unit):
    rows = (f"out,7:{n}0:00,7:{n}0:00,{stop},{n},{n * 11_500 / unit}" for n, stop in enumerate(("A", "Bn", "C")))
    timetable, _ = read(stop_times="\n".join([f"{STOP_TIMES},shape_dist_traveled", *rows]))
    assert timetable.distances["Bn", "C"] == pytest.approx(11_500)


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("Bs,2", "Z,2", "its stop 'Z' is not in stops.txt"),
        ("07:39:00,Bs", "soon,Bs", "in line 6 of stop_times.txt, 'soon' is not a time"),
        ("Bs,2", "Bs,3", "two of its stops have the stop_sequence 3"),
        ("back,", "gone,", "fewer than two stations"),
    ],
)
def test_a_trip_that_cannot_be_used_is_named_with_the_reason(read, old, new, reason):
    timetable, warnings = read(stop_times=FEED["stop_times"].replace(old, new))
    assert list(timetable.calls) == ["101"]
    assert reason in timetable.left_out["102"]
    assert reason in warnings["left-out"].problem


@pytest.mark.parametrize(
    ("table", "old", "new", "code", "line"),
    [
        ("stops", "50.18", "5018", "bad-number", 6),
        ("trips", "r2,", "r9,", "dangling", 4),
        ("stop_times", "out,7:08", "Out,7:08", "dangling", 4),
    ],
)
def test_a_row_that_cannot_be_used_is_named_and_the_rest_is_read(read, table, old, new, code, line):
    timetable, warnings = read(**{table: FEED[table].replace(old, new)})
    assert list(timetable.calls) == ["101", "102"]
    assert (warnings[code].file.endswith(f"{table}.txt"), warnings[code].line) == (True, line)


def test_times_that_start_again_at_midnight_go_on_into_the_next_day(read):
    timetable, _ = read(date="2027-03-06", stop_times=FEED["stop_times"].replace("24:05", "00:05"))
    assert timetable.calls["901"][-1].arrival == DAY + 300


def test_a_row_where_nobody_boards_or_alights_is_a_pass(read):
    rows = FEED["stop_times"].replace(STOP_TIMES, f"{STOP_TIMES},pickup_type,drop_off_type").replace("Bs,2", "Bs,2,1,1")
    assert read(stop_times=rows)[0].calls["102"][1] == Call("Bn", False, None, parse_clock("7:39"))


def test_the_credit_names_the_operators_of_the_day_and_the_publisher(read):
    timetable, _ = read(feed_info="feed_publisher_name,feed_publisher_url\nOpen Valley,https://example.org")
    assert timetable.credit == "GTFS data by Valley Rail; Open Valley (https://example.org)"


@pytest.mark.parametrize(
    ("tables", "code", "line"),
    [
        ({"stops": None}, "missing-file", None),
        ({"calendar": None}, "missing-file", None),
        ({"trips": "route_id,trip_id\nr1,out"}, "missing-column", 1),
        ({"calendar": FEED["calendar"].replace("20270331", "03/04/2027")}, "bad-value", 2),
        ({"routes": "route_id,route_type\nr1,3"}, "no-trains", None),
    ],
)
def test_a_broken_feed_is_refused_with_the_place(read, tables, code, line):
    fault = refusal(read, **tables)
    assert (fault.code, fault.line) == (code, line)


def test_a_table_past_the_limit_is_refused_before_it_is_read(read, monkeypatch):
    monkeypatch.setattr(limits, "FEED_TABLE_MEGABYTES", 0)
    assert refusal(read).code == "too-large"


def test_inspect_takes_the_day_and_the_routes(tmp_path):
    arguments = ["inspect", str(feed_in(tmp_path)), "--date", "2027-03-02", "--route", "*", "--json"]
    found = json.loads(CliRunner().invoke(app, arguments).stdout)
    assert (found["kind"], found["date"], found["courses"], found["stations"]) == ("GTFS feed", "2027-03-02", 3, 3)
    assert inspect(tmp_path / "stop_times.txt", date=datetime.date(2027, 3, 6)).contents["courses"] == 1


def test_a_feed_in_place_of_a_config_is_sent_to_sketch(tmp_path):
    with pytest.raises(InputError, match="otdispatch sketch"):
        load(feed_in(tmp_path))


def test_a_download_that_broke_off_is_said_to_be_cut_short(tmp_path):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        for name, text in _texts({}).items():
            archive.writestr(name, text)
    (tmp_path / "cut.zip").write_bytes((tmp_path / "feed.zip").read_bytes()[:500])
    with pytest.raises(InputError, match="cut short"):
        inspect(tmp_path / "cut.zip")
