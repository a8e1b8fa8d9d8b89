from otdispatch.dispatch.stepping import Stepper
from otdispatch.messages import Event
from otdispatch.units import clock, parse_clock
from tests.support.threaded_runs import TRAINS, four_trains


def next_pause(now, *events):
    core = four_trains().dispatcher()
    for name, train in events:
        core.handle(Event(name, parse_clock(now), train))
    return clock(Stepper(core).next_pause(parse_clock(now)))


def test_pauses_fall_on_multiples_of_the_step_wherever_the_last_one_fell():
    assert {next_pause(f"07:01:0{second}", ("trainCreated", "IC 1")) for second in range(5)} == {"07:01:05"}


def test_an_empty_line_is_crossed_in_long_strides_until_shortly_before_the_first_train():
    assert (next_pause("06:31"), next_pause("06:50")) == ("06:40:00", "06:58:00")


def test_steps_stay_short_while_a_late_train_is_awaited():
    assert next_pause("09:00") == "09:00:05"
    assert next_pause("09:00", *(("trainDeleted", train) for train in TRAINS)) == "09:10:00"


def test_a_course_that_never_comes_is_given_up():
    assert next_pause("11:00") == "11:10:00"
