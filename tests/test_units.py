import pytest

from otdispatch.units import clock, parse_clock, parse_duration, parse_number, span


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("240", 240), ("4min", 240), ("1h 30min", 5400), ("7,5 min", 450), ("-90 s", -90), (" 2 Hours", 7200)],
)
def test_durations_as_people_write_them(text, seconds):
    assert parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["", "min", "4 miles", "4min 30", "nan", "1e9", "--4"])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(ValueError, match="not a duration"):
        parse_duration(text)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("7:05", 25500), ("07:05:30.0", 25530), ("7:05:30 PM", 68730), ("12:10 am", 600), ("25:00", 90000)],
)
def test_times_of_day(text, seconds):
    assert parse_clock(text) == seconds


@pytest.mark.parametrize("text", ["7", "7:60", "7:05:60", "HH:MM:SS"])
def test_what_is_no_time_of_day_is_refused(text):
    with pytest.raises(ValueError, match="not a time of day"):
        parse_clock(text)


def test_numbers_take_a_decimal_comma_and_must_be_finite():
    assert parse_number("\N{MINUS SIGN}1,5") == -1.5
    with pytest.raises(ValueError, match="finite"):
        parse_number("inf")


def test_clock_rounds_and_counts_days():
    assert [clock(25530.4), clock(86399.6)] == ["07:05:30", "00:00:00+1d"]


def test_span_has_no_negative_nought():
    assert [span(413), span(-61), span(-0.2), span(5, signed=True)] == ["6:53", "-1:01", "0:00", "+0:05"]


@pytest.mark.parametrize("seconds", [0, 90, -413, 7325])
def test_a_duration_reads_back_as_it_is_printed(seconds):
    assert parse_duration(span(seconds)) == parse_duration(span(seconds, signed=True)) == seconds


def test_a_duration_with_two_colons_has_hours():
    assert parse_duration("1:02:03") == 3723
