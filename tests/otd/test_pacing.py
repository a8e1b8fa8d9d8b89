"""The pacer's rules one by one, on a clock that the test moves."""

from math import inf

import pytest
from structlog.testing import capture_logs

from otdispatch.messages import Event, EventName, allow
from otdispatch.otd.client import Delivery
from otdispatch.otd.outbox import Outbox
from otdispatch.otd.pacing import Pacer

PAUSE, START, ALLOW = "pauseSimulation", "startSimulation", "setRouteAllowed"
FAR = 7 * 86400


class Desk:
    """A pacer with its client and its schedule. Each method returns what was then sent: names, and pause times."""

    address, timeout = "nowhere", 1.0

    def __init__(self, *, lock_step=False):
        self.wall, self.deadline, self.has_work, self.delivery, self._sent = 0.0, inf, False, Delivery.ANSWERED, []
        self.outbox = Outbox(self)
        self.pacer = Pacer(self.outbox, self, lambda _: None, 1.0, lock_step=lock_step, clock=lambda: self.wall)

    def send(self, command):
        if self.delivery is Delivery.ANSWERED:
            self._sent.append(command.time or command.name)
        return self.delivery, None

    def next_pause(self, now):
        return (now // 5 + 1) * 5 if self.pacer.lock_step else self.deadline

    def needs_pause(self):
        return self.has_work

    def before_sending(self):
        pass

    def work_in_pause(self):
        self.has_work = False
        self.pacer.submit([allow("G 2", "a")])

    def observe(self, *events):
        for name, time in map(str.split, events):
            self.pacer.observe(
                Event(EventName(name), float(time), "G 2" if name.startswith(("train", "route")) else "")
            )
            if name == "trainCreated":
                self.pacer.submit([allow("G 2", "a")])
        return self.wait(0)

    def wait(self, seconds):
        self.wall += seconds
        self.outbox.retry_at = 0.0
        self.pacer.act(lambda: False)
        return self.taken()

    def taken(self):
        sent, self._sent = self._sent, []
        return sent


@pytest.fixture
def asked():
    desk = Desk()
    assert desk.observe("simStarted 100") == []
    assert desk.observe("trainCreated 110") == [PAUSE]
    return desk


@pytest.fixture
def holding(asked):
    asked.deadline = 700
    assert asked.observe("simPaused 112") == [ALLOW, 700, START]
    assert asked.observe("simContinued 112") == []
    return asked


@pytest.fixture
def stepping():
    desk = Desk(lock_step=True)
    assert desk.observe("simStarted 100") == [PAUSE]
    assert desk.observe("simPaused 101") == [105, START]
    assert desk.observe("simContinued 101") == []
    return desk


def test_commands_go_inside_a_pause(asked):
    assert asked.wait(0.9) == []
    assert asked.observe("simPaused 112") == [ALLOW, START]


def test_thinking_is_done_in_a_pause_that_also_carries_its_commands():
    desk = Desk()
    desk.has_work = True
    assert desk.observe("simStarted 100") == [PAUSE]
    assert desk.observe("simPaused 101") == [ALLOW, START]


def test_without_sim_paused_the_commands_go_after_the_timeout(asked):
    assert asked.wait(1.0) == [ALLOW, START]


@pytest.mark.parametrize("between", [(), ("simContinued 115",)])
def test_a_pause_of_ours_that_comes_late_is_resumed(asked, between):
    asked.wait(1.0)
    asked.observe(*between)
    asked.wait(0.5)
    assert asked.observe("simPaused 900") == [START]


def test_a_late_pause_is_still_ours_after_a_later_one_has_come_and_gone(asked):
    asked.wait(1.0)
    assert asked.observe("trainCreated 300") == [PAUSE]
    asked.observe("simPaused 301")
    assert asked.observe("simContinued 301", "simPaused 900") == [START]


def test_an_old_unanswered_request_does_not_claim_the_users_pause(asked):
    asked.wait(1.0)
    asked.wait(31)
    assert asked.observe("simPaused 900") == []


def test_once_sim_paused_proves_absent_it_is_no_longer_awaited(asked):
    asked.wait(1.0)
    asked.observe("trainCreated 300")
    asked.wait(1.0)
    assert asked.observe("trainCreated 400") + asked.wait(0) == [PAUSE, ALLOW, START]


def test_a_repeated_sim_paused_is_neither_resumed_twice_nor_taken_for_the_users(asked):
    asked.observe("simPaused 112")
    assert asked.observe("simPaused 112") == []
    assert asked.observe("trainCreated 113") == [PAUSE]


def test_the_next_pause_is_asked_for_only_once_the_last_has_ended(holding):
    holding.observe("trainCreated 200")
    holding.observe("simPaused 200")
    assert holding.observe("trainCreated 200") == []
    assert holding.observe("simContinued 200") == [PAUSE]


def test_a_start_that_had_no_effect_is_sent_again(asked):
    asked.observe("simPaused 112")
    assert (asked.wait(4), asked.wait(2), asked.wait(6), asked.wait(6)) == ([], [START], [], [START])


def test_in_the_users_pause_commands_go_out_and_the_pause_time_is_set_again_but_nothing_resumes(holding):
    assert holding.observe("trainCreated 200", "simPaused 200") == [ALLOW, 700]
    assert holding.wait(3600) == []


def test_the_user_may_pause_in_the_very_second_in_which_we_resumed(asked):
    asked.observe("simPaused 112")
    assert asked.observe("simContinued 112", "simPaused 112") + asked.wait(60) == []


def test_the_user_may_step_by_hand(holding):
    holding.observe("simPaused 200")
    assert holding.observe("trainCreated 203") + holding.wait(60) == [ALLOW]


def test_a_run_that_goes_on_unannounced_after_the_users_pause_is_paused_again(holding):
    holding.observe("simPaused 200")
    assert holding.observe("trainCreated 300") == [PAUSE]


def test_a_pause_that_comes_while_our_request_is_refused_is_the_users():
    desk = Desk()
    desk.delivery = Delivery.REFUSED
    desk.observe("simStarted 100", "trainCreated 110")
    desk.delivery = Delivery.ANSWERED
    assert desk.observe("simPaused 111") + desk.wait(60) == [ALLOW]


def test_a_pause_time_that_has_fired_is_moved_out_of_reach(holding):
    holding.deadline = inf
    assert holding.observe("simPaused 700") == [700 + FAR, START]


def test_our_pause_may_be_stamped_a_second_early(holding):
    assert holding.observe("simPaused 699") == [701, START]


def test_in_lock_step_a_pause_a_second_early_is_the_users_until_time_has_stepped_back(stepping):
    assert stepping.observe("simPaused 104") == [105]
    assert stepping.observe("simContinued 104", "simPaused 105") == [110, START]
    assert stepping.observe("simContinued 104", "simPaused 109") == [115, START]


def test_a_pause_time_is_never_set_in_the_past(asked):
    asked.deadline = 111
    assert asked.observe("simPaused 112") == [ALLOW, 113, START]


def test_a_silent_stop_at_our_pause_time_is_resumed_although_pings_come(holding):
    holding.wait(4)
    holding.observe("ping 112")
    assert holding.wait(2) == [START]


def test_nothing_is_sent_after_the_run_has_ended(asked):
    assert asked.observe("simStopped 111", "routeReleased 112") + asked.wait(60) == []
    assert not asked.pacer.in_run


def test_a_request_that_lands_in_the_next_run_is_resumed(asked):
    assert asked.observe("simStopped 111", "simStarted 100", "simPaused 101") == [START]


def test_a_pause_time_left_from_an_aborted_run_is_resumed_and_removed(holding):
    holding.deadline = inf
    assert holding.observe("simStarted 100", "simPaused 700") == [700 + FAR, START]


def test_a_break_that_is_expected_is_ours():
    desk = Desk()
    desk.pacer.expect_pause(10)
    assert desk.observe("simStarted 100", "simPaused 100") == [START]


def test_an_expected_break_that_comes_before_its_start_is_no_run_under_way():
    desk = Desk()
    desk.deadline = 700
    desk.pacer.expect_pause(10)
    assert desk.observe("simPaused 100") == []
    assert desk.observe("simStarted 100", "simPaused 100") == [700, START]


@pytest.mark.parametrize("events", [("simStarted 100", "simPaused 100"), ("simPaused 100", "simStarted 100")])
@pytest.mark.parametrize(("lock_step", "sent"), [(False, [START]), (True, [105, START])])
def test_the_runfiles_opening_break_is_ours_in_every_run_whichever_is_reported_first(events, lock_step, sent):
    desk = Desk(lock_step=lock_step)
    desk.pacer.break_time = 100
    for _ in range(2):
        assert desk.observe(*events) == sent
        desk.observe("simContinued 100", "simStopped 101")


def test_in_lock_step_a_break_at_the_start_is_ours_although_opentracks_port_opens_later():
    desk = Desk(lock_step=True)
    desk.delivery = Delivery.REFUSED
    desk.observe("simStarted 100")
    desk.observe("simPaused 100")
    desk.delivery = Delivery.ANSWERED
    assert desk.wait(1) == [105, START]


def test_a_break_shortly_after_the_start_is_ours_even_if_our_own_pause_came_first():
    desk = Desk(lock_step=True)
    desk.pacer.break_time = 103
    desk.observe("simStarted 100")
    assert desk.observe("simPaused 101") == [105, START]
    assert desk.observe("simContinued 101", "simPaused 103") == [105, START]


def test_neither_the_releases_that_trail_a_run_nor_a_strangers_pause_are_a_run_under_way():
    desk = Desk(lock_step=True)
    assert desk.observe("routeReleased 100", "simPaused 100") + desk.wait(60) == []
    assert desk.observe("simContinued 100") == [PAUSE]


def test_leaving_in_mid_run_removes_the_pause_time_and_resumes_in_case_it_has_fired(holding):
    holding.pacer.let_go()
    assert holding.taken() == [112 + FAR, START]


def test_leaving_in_the_users_pause_does_not_resume_it(holding):
    holding.observe("simPaused 200")
    holding.pacer.let_go()
    assert holding.taken() == [200 + FAR]


def test_in_lock_step_commands_wait_for_the_planned_pause(stepping):
    assert stepping.observe("trainCreated 102") == []
    assert stepping.observe("simPaused 105") == [ALLOW, 110, START]


@pytest.mark.parametrize(("opening", "sent"), [(100, [105, START]), (104, [105, START]), (105, [ALLOW, 110, START])])
def test_in_lock_step_the_first_commands_go_at_one_time_wherever_the_opening_pause_falls(opening, sent):
    desk = Desk(lock_step=True)
    desk.observe("simStarted 100")
    with capture_logs() as logs:
        assert desk.observe("trainCreated 100", f"simPaused {opening}") == sent
    assert not logs


def test_in_lock_step_an_opening_pause_that_comes_too_late_is_warned_of():
    desk = Desk(lock_step=True)
    desk.observe("simStarted 100")
    with capture_logs() as logs:
        assert desk.observe("trainCreated 100", "simPaused 112") == [ALLOW, 115, START]
    assert "may not repeat" in logs[0]["event"]


def test_in_lock_step_the_users_pause_moves_no_command(stepping):
    assert stepping.observe("trainCreated 102", "simPaused 103") + stepping.wait(60) == [105]
    assert stepping.observe("simContinued 103", "simPaused 105") == [ALLOW, 110, START]


def test_in_lock_step_a_lost_pause_time_is_made_up_for(stepping):
    assert stepping.observe("trainCreated 131") == [PAUSE]
    assert stepping.observe("simPaused 133") == [ALLOW, 135, START]


def test_lock_step_gives_way_to_react_when_pauses_are_not_reported():
    desk = Desk(lock_step=True)
    assert desk.observe("simStarted 100") + desk.wait(1) + desk.wait(6) == [PAUSE, 105, START, START]
    with capture_logs() as logs:
        desk.observe("simContinued 105")
    assert "react" in logs[0]["event"]
    assert desk.observe("trainCreated 200") + desk.wait(0) == [PAUSE, ALLOW, 200 + FAR, START]
    assert desk.observe("simStarted 100") == [PAUSE]
