from dataclasses import replace

from otdispatch.model.route_graph import RouteGraphs
from otdispatch.model.sections import route_sections
from tests.support.lines import railway


def test_another_timetable_shares_what_was_made_of_the_track():
    model = railway()
    course, later = model.courses["G"], replace(model, courses={})
    assert RouteGraphs(model).of(course) is RouteGraphs(later).of(course)
    assert route_sections(model) is route_sections(later)


def test_other_track_under_the_same_names_shares_nothing():
    model = railway()
    course = model.courses["G"]
    length, sections = RouteGraphs(model).of(course).main[-1].end, route_sections(model)
    routes = {key: replace(route, lengths=tuple(2 * n for n in route.lengths)) for key, route in model.routes.items()}
    longer = replace(model, routes=routes)
    assert RouteGraphs(longer).of(course).main[-1].end == 2 * length
    assert all(route_sections(longer)[key][-1][1] == 2 * sections[key][-1][1] for key in routes)
