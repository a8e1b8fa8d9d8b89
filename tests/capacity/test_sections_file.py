import pytest

from otdispatch.capacity.sections_file import read_sections
from otdispatch.errors import InputError

ROUTE = [("Ash", "Birch", 7500, 540), ("Birch", "Řeka", 10_000, 450)]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "sections.csv").write_bytes(text.encode(encoding))
        return read_sections(tmp_path / "sections.csv", encoding if encoding.startswith("cp") else None)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "from,to,distance (km),running time (min)\nAsh,Birch,7.5,9\nBirch,Řeka,10,7.5\n",
        "origin,destination,length_m,time_s\nAsh,Birch,7500,540\nBirch,Řeka,10000,450\n",
        "From Station,To Station,DistanceKm,RunningTimeMin\nAsh,Birch,7.5,9\nBirch,Řeka,10,7.5\nTotal,,17.5,16.5\n",
        "Our route\r\n\r\nMinutes;km;To;From\r\n9;7,5;Birch;Ash\r\n;;;\r\n7,5;10;Řeka;Birch\r\n",
        "from\tto\tdistance\ttime\nAsh\tBirch\t7.5 km\t9min\nBirch\tŘeka\t10000 m\t0:07:30\n",
        "from,to,distance,time\n,,km,min\nAsh,Birch,7.5,9\nBirch,Řeka,10,7.5\n",
        "from,to,km,time (mm:ss)\nAsh,Birch,7.5,9:00\nBirch,Řeka,10,7:30\n",
        "station,distance (km),time (min)\nAsh,,\nBirch,7.5,9\nŘeka,10,7.5\n",
        "station,distance (km),time (min)\nAsh,0.0E+00,0\nBirch,7.5E+00,9\nŘeka,10,7.5\n",
        "station,distance (km),time (min)\nAsh,7.5,9\nBirch,10,7.5\nŘeka,-,-\n",
        "station,km,arrival,departure\nAsh,81.6,,23:55\nBirch,74.1,0:04,0:05\nŘeka,64.1,0:12:30,\n",
    ],
)
def test_the_same_route_is_read_however_it_is_laid_out(read, text):
    assert read(text) == (ROUTE, [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_it_is_read_as_windows_saves_it(read, encoding):
    assert read("from;to;km;min\r\nAsh;Birch;7,5;9\r\nBirch;Řeka;10;7,5\r\n", encoding)[0] == ROUTE


def test_the_columns_of_the_papers_table_are_understood(read):
    headings = (
        "Station with station code,No of tracks,No. of platform,Arrival time,Departure time,Travelling Time in Mins.,"
        "Proposed time in minutes as per assumption of average speed,Distance in K.M.,Cumulative distance in K.M.\n"
    )
    rows = "Ash,6,4,09.50,09.55,0,0,0,0\nBirch,2,2,10.04,10.05,9,9,7.5,7.5\nŘeka,2,2,10.13,10.14,7.5,10,10,17.5\n"
    assert read(headings + rows) == (ROUTE, [])


def test_times_of_day_may_have_a_point(read):
    text = "Station,Arrival,Departure,Cumulative distance (km)\nAsh,09.50,09.55,0\nBirch,10.04,10.05,7.5\n"
    assert read(text)[0] == ROUTE[:1]


def test_a_first_station_with_figures_ends_a_section_that_has_no_named_start(read):
    assert read("station,distance (km),time (min)\nBirch,7.5,9\nŘeka,10,7.5\n")[0] == [("", *ROUTE[0][1:]), ROUTE[1]]


@pytest.mark.parametrize(
    ("first", "second", "units"),
    [
        ("7.5,9", "10,7.5", "km minutes"),
        ("7500,540", "10000,450", "metres seconds"),
        ("7.5,540", "10,450", "km seconds"),
    ],
)
def test_units_that_are_not_given_are_inferred_and_named(read, first, second, units):
    sections, warnings = read(f"from,to,distance,time\nAsh,Birch,{first}\nBirch,Řeka,{second}\n")
    assert sections == ROUTE
    assert " ".join(warning.problem.split()[-1].rstrip(".") for warning in warnings) == units


def test_distances_that_may_be_cumulative_get_a_warning(read):
    _, warnings = read("station,distance (km),min\nA,0,0\nB,7,9\nC,15,9\nD,23,9\nE,36,11\n")
    assert "cumulative distance" in str(warnings[0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no column of distances"),
        ("from,to,km\nA,B,7\n", "line 1: There is no column of running times"),
        ("from,to,km,min\n", "no sections below the header"),
        ("from,to,km,min\nA,B,7,9\nB,C,0,9\n", "line 3: .* must be above 0"),
        (
            "from,to,km,min\nA,B,seven,9\nB,C,7,\n",
            "line 2: The distance is 'seven'.*\n.*line 3: The running time is empty",
        ),
        ("from,to,km,min\nA,B,7000,9\n", "line 2: 7000 km in 9 min"),
        ("from,to,km,min\nA,B,1e300,1e-300\n", "line 2"),
        ("from,to,length (m),min\nA,B,1e-9,9\n", "line 2"),
        ("from,to,km,time\nA,B,7,0.0001\n", "none gives usual speeds"),
        ("from,to,km,freight time,express time\nA,B,7,9,5\n", "'freight time' and 'express time'"),
        ("station,km,min\nA,0,0\nB,7,9\nC,5,9\nD,12,9\n", "line 4: The position 5 is out of order"),
        ("station,km,arrival,departure\nA,0,,10:00\nB,7,9:55,\n", "line 3: .* must be above 0"),
        ("from,to,km,min\n" + "A,B,7,9\n" * 10_001, "more than 10,000 rows"),
    ],
    ids=lambda value: value[:40],
)
def test_a_faulty_table_is_refused_with_its_place(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)
