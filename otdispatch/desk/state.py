"""The present state of a run, as the HTTP interface gives it. docs/desk.md describes the fields."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from otdispatch.desk.channel import Status
from otdispatch.desk.forecast import RunForecast
from otdispatch.desk.forms import station_code
from otdispatch.desk.mirror import Mirror
from otdispatch.dispatch.constraints.reporting import place_of
from otdispatch.dispatch.constraints.standing import blockers, standing_point
from otdispatch.dispatch.constraints.table import Constraint
from otdispatch.dispatch.core import Dispatcher
from otdispatch.dispatch.decisions import Decision
from otdispatch.dispatch.policies.desk.intake import RULES_WITHOUT_THRESHOLD
from otdispatch.dispatch.policies.desk.orders import DeskOrder
from otdispatch.dispatch.policies.desk.policy import rule_constraints
from otdispatch.dispatch.policies.incidents.closures import CLOSURE
from otdispatch.dispatch.territory.places import Places
from otdispatch.dispatch.tracking.trains import Train
from otdispatch.errors import refuse, suggest
from otdispatch.incidents import Closure, Place
from otdispatch.record.decision_figures import figure_lines
from otdispatch.record.trajectory import UNKNOWN_CATEGORY
from otdispatch.report.run.lines import interpolate
from otdispatch.report.run.page_data import closure_data
from otdispatch.units import clock

Json = dict[str, Any]

_MOST_EXPECTED = 20
# A train that has not been seen to move for this long, and has no way on, is shown as waiting.
_STILL_FOR = 45.0


def state(mirror: Mirror, status: Status, forecast: RunForecast) -> Json:
    core, rule = mirror.core, mirror.core.territory.settings.rule
    trains = sorted(core.traffic.trains.values(), key=lambda train: train.id)
    present = list(waits(mirror))
    known = {(wait["train"], wait["station"], wait["reason"]) for wait in present}
    foreseen = (d for d in forecast.decisions if d.action in ("hold", "wait") and d.reason != "desk-order")
    expected = (d for d in foreseen if (d.train, d.station, d.reason) not in known)
    return {
        "state": status.state,
        "pause_at_decisions": status.pause_at_decisions,
        "paused_for": status.paused_for and decision_data(core, status.paused_for),
        "run": mirror.run,
        "time": core.time,
        "clock": clock(core.time),
        "rule": rule.name,
        "threshold": None if rule.name in RULES_WITHOUT_THRESHOLD else core.desk.thresholds.get("", rule.threshold),
        "trains": [_train(core, train, forecast) for train in trains],
        "waits": present,
        "expected": [decision_data(core, d) for d in expected if d.time > core.now][:_MOST_EXPECTED],
        "decisions": [decision_data(core, decision) for decision in mirror.decisions],
        "orders": [order_data(core, own.order) | {"number": own.number} for own in core.desk.in_force],
        "closures": [_closure(core, closure) for closure in core.closures.known],
    }


def train_details(mirror: Mirror, course: str) -> Json:
    """Where a course can still be given orders, and the verdicts on it with their figures."""
    core, model, sites = mirror.core, mirror.core.territory.model, mirror.core.desk.sites
    if course not in model.courses:
        raise refuse("unknown-train", f"The model has no train '{course}'.", suggest(course, model.courses))
    has_left = course in core.traffic.seen and course not in core.traffic.trains
    ahead = [] if has_left else [visit for visit in sites.visits(course) if not visit.at_junction]
    return {
        "id": course,
        "stations": [
            {
                "code": visit.point.station,
                "name": model.station_name(visit.point.station),
                "tracks": list(dict.fromkeys(track.name for track in tracks)),
            }
            for visit in ahead
            if (tracks := sites.reachable(course, visit))
        ],
        "decisions": [
            decision_data(core, decision) | {"figures": list(figure_lines(decision, model.stations))}
            for decision in mirror.verdicts.get(course, ())
        ],
    }


def stations(core: Dispatcher) -> Json:
    """The stations that trains pass, each with its tracks and its neighbours."""
    tracks, neighbours = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    for visits in core.territory.visits.values():
        for visit in visits:
            tracks[visit.point.station].update(track.name for track in visit.tracks)
        for a, b in pairwise(visit.point.station for visit in visits):
            neighbours[a].add(b)
            neighbours[b].add(a)
    model = core.territory.model
    return {
        "stations": [
            {
                "code": code,
                "name": model.station_name(code),
                "tracks": sorted(tracks[code], key=lambda name: (len(name), name)),
                "neighbours": sorted(neighbours[code] - {code}),
            }
            for code in model.stations
            if code in tracks
        ]
    }


def track_names(core: Dispatcher, station: str, to: str) -> Json:
    place = Place(*(station_code(core.territory.model, name) for name in (station, to)))
    return {"tracks": core.territory.cached(Places).track_names(place)}


def _closure(core: Dispatcher, closure: Closure) -> Json:
    located = core.territory.cached(Places).locate(closure.place)
    routes = {route: extent for route, extent in located.extents.items() if any(route in s for s in located.stretches)}
    return closure_data(closure, core.territory.model) | {"routes": routes}


def decision_data(core: Dispatcher, decision: Decision) -> Json:
    names = ("time", "action", "reason", "train", "other", "station", "track")
    text = decision.sentence(core.territory.model.stations)
    return {name: getattr(decision, name) for name in names} | {"clock": clock(decision.time), "text": text}


def order_data(core: Dispatcher, order: DeskOrder) -> Json:
    values = ((name, getattr(order, name)) for name in order.attributes())
    return dict(values) | {"text": order.describe(core.territory.model)}


def position_now(core: Dispatcher, train: Train, forecast: RunForecast) -> float:
    """A train's estimated position: where the forecast has it, but on the route on which it was last reported."""
    path = forecast.paths.get(train.id)
    if not path or train.step is None or train.arrived_at is not None:
        return train.position
    since = interpolate(path, core.now) - interpolate(path, train.moved_at)
    return max(train.position, min(train.position + since, train.step.end))


def waits(mirror: Mirror) -> Iterator[Json]:
    """Every constraint that keeps a train or is going to, and then the trains that merely stand behind others."""
    core, told = mirror.core, set()
    for constraint in core.constraints:
        if (train := core.traffic.trains.get(constraint.train)) and (
            decision := _decision_for(mirror, train, constraint)
        ):
            told.add(train.id)
            can_release = constraint.reason == "desk-order" or bool(rule_constraints([constraint]))
            yield _wait(core, decision, constraint.waits_for, constraint.source.name, can_release=can_release)
    for course, others in blockers(core.territory, core.traffic, core.constraints, core.now - _STILL_FOR).items():
        train = core.traffic.trains[course]
        if others and course not in told and train.step is train.front:
            station, is_in_station = place_of(core.territory.model, train, standing_point(core.territory, train))
            numbers = {"before": not is_in_station}
            decision = Decision(core.now, "wait", "track-occupied", course, others[0], station, "", numbers)
            yield _wait(core, decision, others, "signal", can_release=False)


def _decision_for(mirror: Mirror, train: Train, constraint: Constraint) -> Decision | None:
    """The decision that stands for a constraint. None for one that only chooses a track."""
    said = reversed(mirror.verdicts.get(train.id, ()))
    own = [d for d in said if d.train == train.id and d.other in (constraint.waits_for or ("",))]
    other, now = constraint.waits_for[0] if constraint.waits_for else "", mirror.core.now
    if constraint.source is CLOSURE:
        is_waiting = mirror.core.closures.keeps_waiting(train)
        return own[0] if is_waiting and own and own[0].action == "wait" else None
    if constraint.signal is None:
        is_order = constraint.reason == "desk-order"
        holds = (d for d in own if d.action == "hold" and (d.reason == "desk-order") == is_order)
        plain = Decision(now, "hold", "", train.id, other, constraint.station, constraint.track, text="it is held")
        return next((d for d in holds if d.station == constraint.station), plain if other else None)
    if constraint.routes is not None or not constraint.reason:
        return None
    if own and own[0].action == "wait":
        return own[0]
    station, is_in_station = place_of(mirror.core.territory.model, train, constraint.signal)
    numbers = {**constraint.numbers, "before": not is_in_station}
    return Decision(now, "wait", constraint.reason, train.id, other, station, "", numbers)


def _wait(core: Dispatcher, decision: Decision, others: Sequence[str], source: str, *, can_release: bool) -> Json:
    text = decision.sentence(core.territory.model.stations)
    fields = {"train": decision.train, "waits_for": list(others), "station": decision.station}
    return fields | {"source": source, "reason": decision.reason, "text": text, "can_release": can_release}


def _train(core: Dispatcher, train: Train, forecast: RunForecast) -> Json:
    schedule, name, step = train.schedule, core.territory.model.station_name, train.step
    place = "off its itineraries"
    if schedule and step and train.next_call:
        place = f"{'after' if train.arrived_at is None else 'at'} {name(schedule.calls[train.next_call - 1].station)}"
    elif schedule and (step or train.is_outside):
        place = f"at {name(schedule.calls[schedule.first_call or 0].station)}" if schedule.calls else ""
    return {
        "id": train.id,
        "category": schedule.formation.category or schedule.formation.train_class if schedule else UNKNOWN_CATEGORY,
        "place": place,
        "delay": train.delay(core.now),
        "route": train.route,
        "offset": round(position_now(core, train, forecast) - step.start) if step else None,
        "reserved": list(train.held),
        "granted": [own.route for own in core.authorities.granted(train.id) if own.route not in train.held],
    }
