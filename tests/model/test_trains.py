import pytest

from otdispatch.model import Call
from otdispatch.model.trains import backward_steps, classify
from otdispatch.units import KMH


@pytest.mark.parametrize(
    ("category", "length", "speed", "train_class"),
    [
        ("Express freight", 100, 160, "freight"),
        ("Güterzug", 100, 160, "freight"),
        ("Regional express", 700, 160, "regional"),
        ("IC", 700, 80, "long-distance"),
        ("", 301, 100, "freight"),
        ("", 300, 100, "regional"),
        ("Service", 400, 139, "regional"),
        ("Service", 400, 140, "long-distance"),
    ],
)
def test_class_comes_from_a_plain_name_or_else_from_speed_and_length(category, length, speed, train_class):
    assert classify(category, length, speed * KMH) == train_class


@pytest.mark.parametrize(
    ("call", "reserve"),
    [
        (Call("A", True, 0, 600, 120), 480),
        (Call("A", True, 0, 30, 45), 0),
        (Call("A", True, None, 600, 120), 0),
        (Call("A", False, 0, 600), 0),
    ],
)
def test_reserve_is_planned_dwell_above_the_minimum(call, reserve):
    assert call.reserve == reserve


def test_wrong_day_offset_is_one_backward_step():
    calls = [Call("A", False, None, time) for time in (100, 86600, None, 300, 400)]
    assert backward_steps(calls) == [3]
