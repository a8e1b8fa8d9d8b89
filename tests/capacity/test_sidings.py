from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import pytest

from otdispatch.capacity.siding_trial import try_sidings
from otdispatch.capacity.sidings import SidingPlanner, TrackWork
from otdispatch.errors import InputError
from otdispatch.model.network import undirected
from otdispatch.project import load
from otdispatch.study.compare import study
from otdispatch.study.executors import local
from tests.support.lines import dispatched, express, freight, project_of, railway, simulator_of, typed_line

ROOT = Path(__file__).parents[2]
BOTH_WAYS = (freight(), express("IC", "08:06"), freight("G2", "10:00", down=True), express("IC2", "10:06", down=True))
LINE = """
stations = [
    { code = "A", km = 0 },
    { code = "N", km = 0.5, halt = true },
    { code = "B", km = 15, %s },
    { code = "C", km = 40 },
    { code = "D", km = 42 },
]
courses = [
    { id = "G 1", type = "Freight", from = "A", to = "D", departure = "08:00", every = "40min", count = 2 },
    { id = "IC 1", type = "Express", from = "A", to = "D", departure = "08:10", every = "40min", count = 2 },
]
[types]
Freight = { length = 600, speed = 60 }
Express = { length = 200, speed = 160 }
"""


def built(project, station):
    proposal = SidingPlanner(project).propose(station)
    return proposal.works, replace(project, model=proposal.model)


def overtakings(project):
    outcome = dispatched(project)
    assert not outcome.stuck
    return [(train, other, station) for _, reason, train, other, station in outcome.holds if reason == "passed"]


@pytest.mark.parametrize(
    ("station", "work"),
    [
        ("sidings = []", TrackWork("add", "C", 630)),
        ("halt = true", TrackWork("add", "C", 630)),
        ("sidings = [500]", TrackWork("lengthen", "C", 630, 500)),
    ],
)
def test_in_a_line_file_the_freight_is_overtaken_at_the_siding_that_is_built(tmp_path, station, work):
    project = typed_line(tmp_path, LINE % station)
    works, changed = built(project, "B")
    assert works == (work,)
    assert overtakings(project) == []
    assert overtakings(changed) == [("G 1", "IC 1", "B"), ("G 3", "IC 3", "B")]


def test_a_siding_that_cannot_grow_enough_gets_a_new_one_beside_it_from_an_earlier_signal(tmp_path):
    works, changed = built(typed_line(tmp_path, (LINE % "sidings = [500]").replace("600", "1000")), "B")
    assert works == (TrackWork("add", "C", 1030),)
    assert overtakings(changed) == [("G 1", "IC 1", "B"), ("G 3", "IC 3", "B")]


@pytest.mark.parametrize("layout", [{}, {"throats": True}, {"shared": True}, {"full_length": True}])
@pytest.mark.parametrize(("sidings", "action"), [((), "add"), ((500,), "lengthen")])
def test_in_a_model_as_exports_have_it_each_direction_gets_its_siding(layout, sidings, action):
    project = project_of(railway(*BOTH_WAYS, B=(), C=sidings, D=(), **layout))
    works, changed = built(project, "C")
    assert [(work.action, work.towards) for work in works] == [(action, "D"), (action, "B")]
    assert overtakings(project) == []
    assert overtakings(changed) == [("G", "IC", "C"), ("G2", "IC2", "C")]


def test_on_single_track_the_new_points_lie_in_the_routes_of_both_directions():
    project = project_of(railway(*BOTH_WAYS, single_track=True, B=(), C=(), D=()))
    model = built(project, "C")[1].model
    lengths = defaultdict(list)
    for route in model.routes.values():
        for edge, length in zip(route.edges(model.vertices), route.lengths, strict=True):
            lengths[undirected(edge)].append(length)
    assert all(max(found) - min(found) < 1e-6 for found in lengths.values())
    up, down = (
        {undirected(edge) for key in model.itineraries[name] for edge in model.routes[key].edges(model.vertices)}
        for name in ("G", "G2")
    )
    assert up == down
    assert overtakings(replace(project, model=model)) == [("G", "IC", "C"), ("G2", "IC2", "C")]


@pytest.mark.parametrize("config", ["config/valley.toml", "otdispatch/demo/pardubice.toml"])
def test_a_siding_changes_neither_the_timetable_nor_a_run_on_the_main_track(config):
    project = load(ROOT / config)
    planner = SidingPlanner(project)
    changed = [model for code in project.model.stations if (model := planner.propose(code).model)]
    first = next(iter(project.model.courses.values()))

    def lone_run(model):
        alone = replace(project, model=replace(model, courses={first.id: model.courses[first.id]}))
        return [(event.name, event.route, event.time) for event in simulator_of(alone).advance(1e6)]

    assert len(changed) >= 3
    for model in changed:
        assert [course.calls for course in model.courses.values()] == [c.calls for c in project.model.courses.values()]
        assert lone_run(model) == lone_run(project.model)


@pytest.mark.parametrize(
    ("station", "settings", "words"),
    [
        ("A", {}, "No train runs through it"),
        ("N", {}, "630 m would reach beyond the end of the line"),
        ("B", {}, "takes the longest train, 600 m"),
        ("C", {"rule.exclude": ["C"]}, "rule.exclude"),
    ],
)
def test_a_station_that_is_no_candidate_says_why(tmp_path, station, settings, words):
    proposal = SidingPlanner(typed_line(tmp_path, LINE % "sidings = [700]").changed(settings)).propose(station)
    assert proposal.model is None
    assert words in proposal.reason


def test_a_siding_that_is_a_trains_only_track_counts_as_one():
    model = railway(freight(first_choice={"C": 2}, alternatives=False), express(alternatives=False))
    assert "takes the longest train" in SidingPlanner(project_of(model)).propose("C").reason


def test_a_halt_right_after_another_has_no_room(tmp_path):
    project = typed_line(tmp_path, (LINE % "halt = true").replace("km = 0.5", "km = 14.6"))
    assert "N is too near" in SidingPlanner(project).propose("B").reason


def test_the_siding_where_the_express_catches_up_ranks_first_by_what_two_studies_differ(tmp_path):
    project = typed_line(tmp_path, LINE % "sidings = []")
    project = project.changed({"study.delays.Freight.mean": 60, "study.delays.Express.mean": 60})
    ticks = []
    trial = try_sidings(project, scenarios=6, seed=3, place=local(1), progress=lambda *tick: ticks.append(tick))
    assert ([c.station for c in trial.candidates], list(trial.no_candidates)) == (["B", "C"], ["A", "N", "D"])
    best = trial.candidates[0]
    assert best.saved.is_above_zero
    assert best.saved_by_group["passenger"].mean > 0 > best.saved_by_group["freight"].mean
    assert (best.holds, best.stuck_runs, ticks[-1]) == (2, 0, (18, 18))
    before, after = (
        study(p, scenarios=6, seed=3, place=local(1)).results["expected-arrival"].groups["all"].change.mean
        for p in (project, built(project, "B")[1])
    )
    assert best.saved.mean == pytest.approx(before - after)


def test_every_candidate_runs_with_the_same_delays_and_calibration():
    project, seen = project_of(railway(B=(), C=(), D=())), []

    def run(project, fits, jobs):
        seen.append((fits, [job.disturbances.entry_delays for job in jobs]))
        return local(1).run(project, fits, jobs)

    try_sidings(project, ["b", "D"], scenarios=1, place=replace(local(1), run=run))
    assert len(seen) == 3
    assert seen[0][0]["G"].caps
    assert seen[0] == seen[1] == seen[2]


def test_an_unknown_station_is_refused():
    with pytest.raises(InputError, match="There is no station 'Z'"):
        try_sidings(project_of(railway()), ["Z"])
