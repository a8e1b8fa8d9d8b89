from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from otdispatch.capacity import MixedLine, Running, compression
from otdispatch.capacity.formulas.compression import occupation, reduction_coefficient
from otdispatch.errors import InputError

MINUTE = 60
seeded = settings(max_examples=30, derandomize=True, deadline=None, database=None)


def line(freight=(12, 15, 10, 14, 13), fast=(6, 8, 5, 7, 7), headways=(6, 3, 2), supplements=(2, 1, 1, 1)):
    freight, fast, headways, extra = ([MINUTE * n for n in row] for row in (freight, fast, headways, supplements))
    return MixedLine(Running(freight, *extra[:2]), Running(fast, *extra[2:]), *headways)


@st.composite
def families(draw):
    fast = draw(st.lists(st.integers(2, 12), min_size=1, max_size=6))
    freight = [time + draw(st.integers(number == 0, 9)) for number, time in enumerate(fast)]
    headways = draw(st.tuples(st.integers(3, 7), st.integers(1, 8), st.integers(1, 8)))
    mixed = line(freight, fast, headways, draw(st.tuples(*[st.integers(0, 3)] * 4)))
    if draw(st.booleans()):
        return compression(mixed)
    return compression(mixed, fast_trains=2, gap_step=7 * MINUTE, separation=mixed.headway + 28 * MINUTE)


def timetables(family):
    return ((c, family.timetable(c.number)) for c in family.configurations)


def test_the_papers_best_case():
    assert occupation(13, 6 * MINUTE, 26 * MINUTE) == 92 * MINUTE
    assert round(reduction_coefficient(6 * MINUTE, 26 * MINUTE), 3) == 3.333


def test_a_small_family_worked_out_on_paper():
    # The fast train passes station 2 at minute 6 and stops at station 3 at minute 12.
    family = compression(line((10, 10), (5, 5), (6, 3, 2), (2, 1, 1, 1)), step=3 * MINUTE)
    minutes = [[[t / MINUTE for t in section] for section in train.sections] for train in family.timetable(2)]
    assert minutes == [[[-17, -5], [-5, 6]], [[-11, 2], [8, 21]], [[0, 6], [6, 12]], [[4, 16], [16, 27]]]
    assert [c.reduction_time / MINUTE for c in family.configurations] == [16, 15]
    assert (family.best, family.worst, family.spread) == ((2,), (1,), MINUTE)


def test_one_fast_train_gives_a_configuration_for_each_step_of_the_headway():
    assert [c.shift for c in compression(line(), step=30).configurations] == list(range(0, 360, 30))


def test_two_fast_trains_give_one_for_each_step_and_gap():
    family = compression(line(), fast_trains=2, separation=26 * MINUTE, gap_step=2 * MINUTE)
    assert len(family.configurations) == 6 * (26 - 6) // 2


def test_two_fast_trains_cost_least_in_a_bunch_and_at_worst_twice_what_one_does():
    one, two = compression(line()), compression(line(), fast_trains=2)
    assert two.configuration(two.best[0]).gap == 6 * MINUTE
    worst = [family.configuration(family.worst[0]).reduction_coefficient for family in (one, two)]
    assert worst[1] == pytest.approx(2 * worst[0])


@seeded
@given(families())
def test_no_headway_is_broken_and_no_train_overtakes_between_stations(family):
    mixed = family.line
    needed = {(False, True): mixed.arrival_headway, (True, False): mixed.departure_headway}
    for _, trains in timetables(family):
        for section in range(len(mixed.fast.times)):
            in_order = sorted(trains, key=lambda train: train.sections[section])
            for ahead, behind in combinations(in_order, 2):
                gaps = [b - a for a, b in zip(ahead.sections[section], behind.sections[section], strict=True)]
                assert min(gaps) >= needed.get((ahead.is_fast, behind.is_fast), mixed.headway)


@seeded
@given(families())
def test_supplements_count_only_where_a_train_starts_or_stops(family):
    for _, trains in timetables(family):
        for train in trains:
            running = family.line.fast if train.is_fast else family.line.freight
            stands = {1, *train.overtaken_at, len(running.times) + 1}
            for number, (enters, leaves) in enumerate(train.sections, 1):
                extra = running.starting * (number in stands) + running.braking * (number + 1 in stands)
                assert leaves - enters == running.times[number - 1] + extra
                assert number in stands or enters == train.sections[number - 2][1]


@seeded
@given(families())
def test_occupation_runs_from_the_first_freight_train_to_the_last_and_neither_is_overtaken(family):
    for configuration, trains in timetables(family):
        freight = [train for train in trains if not train.is_fast]
        assert len(freight) == family.freight_trains
        assert freight[-1].departure - freight[0].departure == configuration.occupation
        assert freight[0].overtaken_at == freight[-1].overtaken_at == ()


@seeded
@given(families().filter(lambda family: family.configurations[0].gap is None))
def test_a_freight_train_stops_only_where_it_could_not_reach_the_next_station_in_time(family):
    running = family.line.freight
    for _, trains in timetables(family):
        fast = next(train for train in trains if train.is_fast)
        for train in trains:
            for station in train.overtaken_at:
                next_stop = train.sections[station - 2][1] + running.times[station - 1]
                assert next_stop + family.line.arrival_headway > fast.sections[station - 1][1]


def test_more_freight_trains_add_a_headway_each_and_lose_no_more_paths():
    few, many = compression(line()), compression(line(), freight_trains=13)
    for a, b in zip(few.configurations, many.configurations, strict=True):
        assert b.occupation - a.occupation == (13 - few.freight_trains) * 6 * MINUTE
        assert a.reduction_coefficient == b.reduction_coefficient


@pytest.mark.parametrize(
    ("shape", "options", "words"),
    [
        ({"fast": (6, 16, 5, 7, 7)}, {}, "slower than the freight in section 2"),
        ({"fast": (12, 15, 10, 14, 13)}, {}, "no faster"),
        ({"fast": (6, 8)}, {}, "5 freight times and 2 fast ones"),
        ({"fast": (6, 0, 5, 7, 7)}, {}, "--fast-times"),
        ({"headways": (0, 3, 2)}, {}, "headway must be above 0"),
        ({}, {"step": 0}, "step must be above 0"),
        ({}, {"step": 50}, "not a whole number of steps"),
        ({}, {"step": 0.001}, "too large to build: 360,000 timetables"),
        ({}, {"step": 1, "fast_trains": 2}, "too large to build"),
        ({"freight": (1e6,) * 5}, {}, "too large to build"),
        ({}, {"fast_trains": 3}, "One or two"),
        ({}, {"separation": 1200}, "--fast-trains 2"),
        ({}, {"fast_trains": 2, "separation": 360}, "longer than the headway"),
        ({}, {"freight_trains": 3}, "6 to 1,000 freight trains"),
    ],
)
def test_impossible_input_is_refused(shape, options, words):
    with pytest.raises(InputError, match=words):
        compression(line(**shape), **options)
