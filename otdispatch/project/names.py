"""Check the names in a config against the model. A mistyped one would otherwise change nothing, silently."""

from collections.abc import Iterator

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.errors import Fault, suggest
from otdispatch.formats.decoding import toml
from otdispatch.formats.station_names import offer_codes
from otdispatch.model import Model
from otdispatch.project.incident_checks import incident_faults
from otdispatch.settings import Settings

# Where the name stands, what it should be, and the remedy.
_Unknown = tuple[tuple[str, ...], str, str]


def unknown_names(model: Model, settings: Settings, file: str, text: str) -> list[Fault]:
    faults = []
    for find in (_stations, _trains, _tracks):
        for place, what, remedy in find(model, settings):
            problem = f"{toml.dotted(place[:-1])} names '{place[-1]}', which is no {what}."
            faults.append(Fault("unknown-name", problem, remedy, file, toml.line_of(text, place)))
    return faults + incident_faults(model, settings, file, text)


def _stations(model: Model, settings: Settings) -> Iterator[_Unknown]:
    for key, names in (("exclude", settings.rule.exclude), ("stations", settings.rule.stations)):
        for name in names:
            if name not in model.stations:
                yield ("rule", key, name), "station code of the model", offer_codes(name, model.stations)


def _trains(model: Model, settings: Settings) -> Iterator[_Unknown]:
    trains = {name.casefold(): name for course in model.courses for name in model.names_for(course)}
    trains |= {name: name for name in ("long-distance", "regional", "freight")}
    for place, names in (
        (("rule", "electric"), settings.rule.electric),
        (("rule", "weights"), settings.rule.weights),
        (("rule", "priority"), settings.rule.priority),
        (("simulation", "trains"), settings.simulation.trains),
        (("study", "delays"), settings.study.delays),
        (("study", "running_times"), settings.study.running_times),
    ):
        for name in names:
            if name.casefold() not in trains:
                what = "course, formation, category or class of the model"
                yield (*place, name), what, suggest(name, trains.values())
    for name in settings.rule.known_delays:
        if name not in model.courses:
            yield ("rule", "known_delays", name), "course of the model", suggest(name, model.courses)


def _tracks(model: Model, settings: Settings) -> Iterator[_Unknown]:
    if not any(station.platforms for station in settings.rule.stations.values()):
        return
    visits = [visit for own in Territory(model, settings).visits.values() for visit in own]
    for code, station in settings.rule.stations.items():
        if code not in model.stations:
            continue
        names = {track.name for visit in visits if visit.point.station == code for track in visit.tracks}
        known = [*sorted(names), *(route for route in model.routes if code in model.station_areas(route))]
        for name in station.platforms:
            if name not in known:
                yield ("rule", "stations", code, "platforms", name), "track or route there", suggest(name, known)
