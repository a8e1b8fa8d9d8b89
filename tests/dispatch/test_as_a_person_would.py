"""The order of trains and their tracks on single track, with no planner."""

import pytest

from tests.support.two_way import course, line, run, said, time_of, tracks_of, under

TWO, THREE = "platforms = 2", "platforms = 3"


@pytest.mark.parametrize("rule", ["first-come", "expected-arrival"])
def test_waiting_earns_a_turn_on_single_track(tmp_path, rule):
    peak = course("RB 1", "Railcar", "AB", "07:00", 'every = "7min", count = 12')
    project = line(tmp_path, peak, course("IC", "Express", "BA", "06:50"), km=(0, 13), A=THREE, B=THREE)
    done = run(under(project, rule), {"IC": 720})
    assert time_of(done, "trainDeparture", "IC", "B") - time_of(done, "trainCreated", "IC", "") < 20 * 60
    assert ("waited-longer", "IC") in [(reason, other) for _, reason, _, other, _ in said(done, "wait")]


def test_the_train_that_must_wait_takes_the_loop(tmp_path):
    trains = course("G", "Freight", "AC", "06:30"), course("IC", "Express", "CA", "07:03")
    project = line(tmp_path, *trains, km=(0, 10, 24), top="speed = 120", A=TWO, B="sidings = [700]", C=TWO)
    met, alone = run(project, {"G": 28 * 60}), run(project)
    assert (tracks_of(met, "G", "B"), tracks_of(met, "IC", "B")) == ([2], [1])
    assert met.ends["IC"] == alone.ends["IC"]
    assert tracks_of(alone, "G", "B") == [1]


def test_a_railcar_leaves_the_only_long_platform_to_the_train_that_needs_it(tmp_path):
    stops = 'stops = ["all"]'
    trains = course("RB", "Railcar", "AC", "07:00", stops), course("IC", "Express", "CA", "06:30", stops)
    project = line(tmp_path, *trains, km=(0, 10, 24), top="speed = 100", A=TWO, B="sidings = [120]", C=TWO)
    met = run(project, {"IC": 1800})
    assert (tracks_of(met, "RB", "B"), tracks_of(met, "IC", "B")) == ([2], [1])


@pytest.mark.parametrize(("dwell", "track"), [(90, 1), (600, 2)])
def test_a_train_waits_a_moment_for_its_booked_track_but_not_for_long(tmp_path, dwell, track):
    def calling(name, departs, dwell):
        return course(name, "Railcar", "AC", departs, f'stops = ["B"], times.B = {{ dwell = "{dwell}", track = 1 }}')

    opposing = course("G", "Freight", "CA", "09:00")
    trains = calling("RB 1", "07:00", f"{dwell}s"), calling("RB 3", "07:03", "1min"), opposing
    done = run(
        under(line(tmp_path, *trains, top="speed = 100\nblock_length = 1000", A=TWO, B=TWO, C=TWO), "first-come")
    )
    assert tracks_of(done, "RB 3", "B") == [track]


def test_a_fast_train_is_not_granted_a_slow_approach_ahead_of_one_that_is_due_there_first(tmp_path):
    slow = "platforms = 2, speed = 30"
    trains = course("IC 1", "Express", "CD", "07:11"), course("IC 2", "Express", "AD", "07:00")
    opposing = course("G", "Freight", "DA", "09:00")
    project = line(
        tmp_path, *trains, opposing, km=(0, 20, 23, 26), top="block_length = 500", A=TWO, B=slow, C=slow, D=TWO
    )
    assert run(under(project, "first-come")).ends == pytest.approx(run(under(project, "none")).ends, abs=2)


def test_look_ahead_judges_the_right_visit_of_a_train_that_passes_a_station_twice(tmp_path):
    back = course("RB 1", "Express", "DD", "07:28", 'reverses_at = ["A"], stops = ["all"]')
    stations = {"A": "single = true", "B": "sidings = [600, 750]", "C": "", "D": ""}
    project = line(
        tmp_path, back, course("RB 2", "Railcar", "AD", "08:05"), single=False, km=(0, 8, 52, 56), **stations
    )
    for late in range(0, 1500, 300):
        holds = [
            d for d in run(under(project, "look-ahead"), {"RB 1": late, "RB 2": 180}).decisions if d.action == "hold"
        ]
        assert all("saving" in hold.numbers for hold in holds)
