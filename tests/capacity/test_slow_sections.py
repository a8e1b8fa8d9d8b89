from pathlib import Path

import pytest

from otdispatch.capacity import bottlenecks, crossing_time, scott
from otdispatch.capacity.formulas.slow_sections import proposed_speed
from otdispatch.capacity.sections_file import read_sections
from otdispatch.errors import InputError
from otdispatch.units import KMH

TABLE_3 = Path(__file__).parents[2] / "config" / "sections.csv"


@pytest.mark.parametrize(("minutes", "an_hour"), [(20, 1.53), (7.2, 2.86)])
def test_scotts_formula_gives_the_checked_figures(minutes, an_hour):
    assert round(scott(minutes * 60, 450) / 24, 2) == an_hour


def test_a_single_line_has_half():
    assert scott(1200, 450, single=True) == pytest.approx(1440 / 27.5 * 0.7 / 2)


@pytest.mark.parametrize(("length", "speed", "seconds"), [(750, 30, 270), (600, 90, 78), (450, 45, 132)])
def test_crossing_a_block_takes_two_train_lengths_more(length, speed, seconds):
    assert crossing_time(length, 750, speed * KMH) == pytest.approx(seconds)


@pytest.mark.parametrize(
    ("length", "speed"),
    [(9999, 50), (10_000, 60), ((74.1 - 64.1) * 1000, 60), (10_001, 70), (20_000, 70), (20_001, 100)],
)
def test_the_proposed_speed_depends_on_the_length(length, speed):
    assert proposed_speed(length) == pytest.approx(speed * KMH)


def test_the_papers_route_gives_the_checked_figures():
    result = bottlenecks(read_sections(TABLE_3)[0])
    assert (result.length, result.running_time, round(result.speed / KMH, 2)) == (180_000, 235 * 60, 45.96)
    assert sorted(result.bottlenecks) == [10, 11, 12, 13, 15, 19, 20]
    assert (result.bottlenecks[0], result.sections[11].name, result.sections[11].rank) == (12, "Gurla - Kota", 1)
    assert result.sections[11].proposed_time == pytest.approx(7.2 * 60)
    assert sum(section.is_feasible for section in result.sections) == 10
    assert (round(result.time_saved / 60, 1), round(100 * result.share_saved, 1)) == (43.6, 18.5)


def test_a_route_at_one_speed_has_no_bottleneck_and_reaches_that_speed():
    result = bottlenecks([("", "", km * 1000, km * 72) for km in (0.7, 3.3, 9.1, 1.9)])
    assert result.bottlenecks == ()
    assert all(section.is_feasible for section in result.sections)


def test_a_section_above_its_proposed_speed_counts_against_the_saving_but_not_without_slowing():
    result = bottlenecks([("A", "B", 5000, 600), ("B", "C", 5000, 300)])
    assert (result.time_saved, result.time_saved_without_slowing) == pytest.approx((240 - 60, 240))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: scott(0), "running time must be above 0"),
        (lambda: scott(1200, -1), "operating time must be 0 or more"),
        (lambda: scott(1200, efficiency=70), "at most 1"),
        (lambda: crossing_time(0, 750, 10), "train length must be above 0"),
        (lambda: bottlenecks([]), "no sections"),
        (lambda: bottlenecks([("A", "B", 1000, 60), ("B", "C", 0, 60)]), "Section 2"),
    ],
)
def test_impossible_input_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
