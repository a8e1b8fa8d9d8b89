"""Crossing loops at halts, and second tracks."""

from dataclasses import replace

import pytest

from otdispatch.capacity.line_capacity import line_capacity
from otdispatch.capacity.second_tracks import SecondTrackPlanner
from otdispatch.capacity.sidings import SidingPlanner, TrackWork
from otdispatch.errors import InputError
from tests.support.lines import dispatched, freight, project_of, railway, typed_line
from tests.support.recordings import command

# The two trains are timed to meet about the halt H, where they cannot.
LINE = """
version = 2
single = true
block_length = %d
stations = [
    { code = "A", km = 0, platforms = 2 },
    { code = "N", km = 0.8, halt = true },
    { code = "H", km = 10, halt = true },
    { code = "B", km = 20, sidings = [550] },
    { code = "C", km = 24, platforms = 2 },
]
courses = [
    { id = "R 1", type = "R", from = "A", to = "C", departure = "07:04", stops = ["H"] },
    { id = "R 2", type = "R", from = "C", to = "A", departure = "07:01", stops = ["H"] },
]
types = { R = { length = 400, speed = 100 } }
"""


def exit_delays(project):
    outcome = dispatched(project.changed({"rule.name": "first-come"}))
    assert not outcome.stuck
    return {event.train: event.delay for event in outcome.events if event.delay is not None}


def lengths(model):
    return [
        sum(model.routes[key].length for key in model.itineraries[c.itineraries[0]]) for c in model.courses.values()
    ]


@pytest.mark.parametrize("block_length", [500, 3000, 4700, 30_000])
def test_trains_meet_in_a_loop_at_a_halt_wherever_the_block_signals_stood(tmp_path, block_length):
    project = typed_line(tmp_path, LINE % block_length)
    proposal = SidingPlanner(project).propose("H")
    assert proposal.works == (TrackWork("loop", "", 430),)
    assert lengths(proposal.model) == pytest.approx(lengths(project.model))
    assert max(exit_delays(project).values()) > 600
    assert max(exit_delays(replace(project, model=proposal.model)).values()) < 120


def test_a_halt_next_to_a_station_has_no_room_for_a_loop(tmp_path):
    assert "home signal is too near" in SidingPlanner(typed_line(tmp_path, LINE % 3000)).propose("N").reason


def test_trains_pass_on_a_second_track_which_serves_the_halts_too(tmp_path):
    project = typed_line(tmp_path, LINE % 3000)
    first, second = SecondTrackPlanner(project).each_section()
    assert [(p.station, p.works[0].towards) for p in (first, second)] == [("A", "B"), ("B", "C")]
    doubled = replace(project, model=first.model)
    assert lengths(doubled.model) == pytest.approx(lengths(project.model))
    assert max(exit_delays(doubled).values()) < 30
    assert all(dispatched(doubled).times("trainArrival", train, station="H") for train in ("R 1", "R 2"))
    assert [section.is_single_track for section in line_capacity(doubled).corridors[0].sections] == [False, True]


@pytest.mark.parametrize("layout", [{}, {"throats": True}, {"B": ()}])
def test_a_second_track_over_several_sections_of_a_model_as_exports_have_it(layout):
    model = railway(freight(), freight("H", "08:05", down=True), stations="ABC", single_track=True, **layout)
    project = project_of(model)
    doubled = replace(project, model=SecondTrackPlanner(project).between("C", "A").model)
    assert not any(s.is_single_track for corridor in line_capacity(doubled).corridors for s in corridor.sections)
    assert sum(exit_delays(doubled).values()) < sum(exit_delays(project).values()) - 60


@pytest.mark.parametrize(("ends", "words"), [("AB", "no single track"), ("AA", "No train runs")])
def test_a_second_track_that_cannot_be_built_is_refused(ends, words):
    with pytest.raises(InputError, match=words):
        SecondTrackPlanner(project_of(railway())).between(*ends)


def test_the_command_ranks_a_loop_against_a_second_track(tmp_path, capsys):
    typed_line(tmp_path, LINE % 3000)
    flags = "--try-sidings", "--station", "H", "--second-track", "A", "B", "--scenarios=2", "--jobs=1", "--json"
    page = tmp_path / "page.html"
    trial = command(capsys, "capacity", "line", tmp_path / "line.toml", *flags, "-o", page).json["sidings"]
    (loop,), (track,) = trial["candidates"], trial["second_tracks"]
    assert track["saved"]["mean"] >= loop["saved"]["mean"] > 0
    assert all(
        words in page.read_text(encoding="utf-8") for words in ("crossing loop of 430 m", "second track from A to B")
    )
