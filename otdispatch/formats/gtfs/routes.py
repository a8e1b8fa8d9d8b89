"""The routes of a feed that the user chose. In GTFS, a route is a line as passengers know it."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

from otdispatch.errors import refuse, suggest
from otdispatch.formats.gtfs.feed import Feed
from otdispatch.formats.timetables.selection import Selection
from otdispatch.phrases import some

# The basic route type for rail, and the extended ones.
_RAIL_TYPES = {"2", *map(str, range(100, 118))}
_CATEGORIES = dict.fromkeys(("101", "102", "105"), "Long-distance") | dict.fromkeys(("106", "109"), "Regional")
_EXCLUDING = "not:"
_MOST_NAMED = 6


@dataclass(frozen=True, slots=True)
class FeedRoute:
    """A row of routes.txt."""

    id: str
    type: str
    short_name: str
    long_name: str
    agency: str

    @property
    def name(self) -> str:
        return self.short_name or self.long_name or self.id

    @property
    def is_rail(self) -> bool:
        return self.type in _RAIL_TYPES

    @property
    def category(self) -> str:
        """What the route's type says of its trains, or else its name without a number, such as `ICE`."""
        return _CATEGORIES.get(self.type) or re.sub(r"(?<=\D)\d+$", "", self.name).strip()

    def names(self) -> tuple[str, ...]:
        """Every name by which `--route` may refer to this route."""
        return self.id, self.short_name, self.long_name, f"type:{self.type}", "rail" * self.is_rail


def read_agencies(feed: Feed) -> dict[str, str]:
    """Each agency's name by its id."""
    rows = feed.table("agency", required=False).rows((), ("agency_id", "agency_name"))
    return {agency: name for _, (agency, name) in rows}


def read_routes(feed: Feed, agencies: Mapping[str, str]) -> dict[str, FeedRoute]:
    rows = feed.table("routes").rows(("route_id", "route_type"), ("route_short_name", "route_long_name", "agency_id"))
    # With one agency, the routes need not name it.
    sole_agency = next(iter(agencies)) if len(agencies) == 1 else ""
    return {
        key: FeedRoute(key, kind, short_name, long_name, agency or sole_agency)
        for _, (key, kind, short_name, long_name, agency) in rows
    }


def choose_routes(
    feed: Feed, routes: Mapping[str, FeedRoute], agencies: Mapping[str, str], selection: Selection
) -> set[str]:
    operators = {route.agency: (route.agency, agencies.get(route.agency, "")) for route in routes.values()}
    chosen_agencies = _chosen(feed, "agency", selection.agencies, operators, default=operators)
    routes = {key: route for key, route in routes.items() if route.agency in chosen_agencies}
    names = {key: route.names() for key, route in routes.items()}
    keys = _chosen(feed, "route", selection.routes, names, default=(key for key in routes if routes[key].is_rail))
    chosen, others = [routes[key] for key in routes if key in keys], [routes[key] for key in routes if key not in keys]
    remedy = "Choose routes by id, name or type, as in --route rail --route type:3."
    if not chosen:
        problem = f"No {'' if selection.routes else 'rail '}route is left to read. It has {_listed(others) or 'none'}."
        raise refuse("no-trains", problem, remedy, feed.path)
    if others and not selection.routes:
        feed.warn("other-routes", None, f"Routes not typed as rail are left out: {_listed(others)}.", remedy)
    if buses := [route for route in chosen if route.is_rail and re.match(r"(?i)bus(?![a-z])", route.name)]:
        problem = f"Routes that are named as buses are typed as rail, and so are read: {_listed(buses)}."
        feed.warn("bus-routes", None, problem, 'To leave them out, add --route "not:Bus*".')
    return keys


def _chosen(
    feed: Feed, what: str, patterns: Sequence[str], names: Mapping[str, Sequence[str]], default: Iterable[str]
) -> set[str]:
    """The keys that a pattern names, or else the default ones, but for those that a pattern with `not:` names."""

    def matching(pattern: str) -> set[str]:
        wildcards = pattern.strip().casefold().replace("[", "[[]")
        found = {key for key, own in names.items() if any(n and fnmatchcase(n.casefold(), wildcards) for n in own)}
        if not found and "," in pattern:
            return set().union(*map(matching, pattern.split(",")))
        if not found:
            known = (name for own in names.values() for name in own if name)
            raise refuse("unknown-name", f"There is no {what} '{pattern}'.", suggest(pattern, known), feed.path)
        return found

    included = [matching(pattern) for pattern in patterns if not pattern.startswith(_EXCLUDING)]
    excluded = [matching(pattern.removeprefix(_EXCLUDING)) for pattern in patterns if pattern.startswith(_EXCLUDING)]
    return set[str]().union(*included or [set(default)]).difference(*excluded)


def _listed(routes: Sequence[FeedRoute]) -> str:
    return some(list(dict.fromkeys(f"'{route.name}' (type {route.type})" for route in routes)), _MOST_NAMED)
