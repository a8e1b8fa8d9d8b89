"""Check a config's `[[incidents]]` against the model."""

from collections.abc import Iterator
from math import inf

from otdispatch.dispatch.guard.closed_track import ClosedTrack
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs
from otdispatch.dispatch.territory.places import Places
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.errors import Fault, suggest
from otdispatch.formats.decoding import toml
from otdispatch.formats.station_names import offer_codes
from otdispatch.incidents import Place
from otdispatch.model import Model
from otdispatch.settings import IncidentSettings, Settings

# The key at fault, the problem and the remedy.
_Problem = tuple[str, str, str]


def incident_faults(model: Model, settings: Settings, file: str, text: str) -> list[Fault]:
    if not settings.incidents:
        return []
    territory, faults, endless = Territory(model, settings), [], list[Place]()
    for number, incident in enumerate(settings.incidents):
        problems = list(_unknown_names(model, incident)) or list(_unknown_place(territory, incident))
        if not problems and incident.kind == "closure" and incident.period[1] == inf and not incident.duration:
            problems = list(_trains_cut_off(territory, [*endless, Place.of(incident)]))
            endless += [] if problems else [Place.of(incident)]
        for key, problem, remedy in problems:
            line = toml.line_of(text, ("incidents", number, key))
            code = "bad-value" if key == "kind" else "unknown-name"
            faults.append(Fault(code, f"An incident of the kind '{incident.kind}' {problem}.", remedy, file, line))
    return faults


def _unknown_names(model: Model, incident: IncidentSettings) -> Iterator[_Problem]:
    for key, codes in (("between", incident.between), ("station", (incident.station,))):
        for code in (code for code in codes if code and code not in model.stations):
            yield key, f"names '{code}', which is no station code of the model", offer_codes(code, model.stations)
    trains = {name.casefold(): name for course in model.courses for name in model.names_for(course)}
    for name in (name for name in incident.train if name.casefold() not in trains):
        what = "course, formation, category or class of the model"
        yield "train", f"names '{name}', which is no {what}", suggest(name, trains.values())


def _unknown_place(territory: Territory, incident: IncidentSettings) -> Iterator[_Problem]:
    place, places = Place.of(incident), territory.cached(Places)
    whole, key = Place(place.station, place.to), "between" if place.to else "station"
    where = whole.describe(territory.model.stations)
    if place.station and not places.locate(whole).extents:
        yield key, f"lies where no course runs: {where}", "Name a place that a course runs through."
    elif place.track and not places.locate(place).extents:
        remedy = f"Choose from {', '.join(places.track_names(place))}, or leave it out for all tracks."
        yield "track", f"names track '{place.track}', which {where} does not have", remedy


def _trains_cut_off(territory: Territory, closed: list[Place]) -> Iterator[_Problem]:
    """The first course that endless closures cut off. Any train may be late, so their start does not matter."""
    track = ClosedTrack([own for place in closed for own in territory.cached(Places).locate(place).stretches])
    for schedule in territory.schedules():
        if not track.gets_through(territory.cached(MovementGraphs).of(schedule).outside):
            where = closed[-1].describe(territory.model.stations)
            remedy = 'Add when it opens again, as in until = "09:00", or close only one track.'
            yield "kind", f"closes {where} for good, so '{schedule.course.id}' could never finish", remedy
            return
