"""The whole model."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from otdispatch.model.network import Route, Vertex
from otdispatch.model.trains import Course, Formation


@dataclass(frozen=True, slots=True)
class Model:
    """A railway and its traffic. `stations` maps codes to names, `itineraries` names to route ids."""

    stations: Mapping[str, str]
    vertices: Mapping[str, Vertex]
    routes: Mapping[str, Route]
    itineraries: Mapping[str, tuple[str, ...]]
    formations: Mapping[str, Formation]
    courses: Mapping[str, Course]
    # Each station's kilometre as the user typed it. Exports have none.
    kilometres: Mapping[str, float] = field(default_factory=dict)

    def station_name(self, code: str) -> str:
        return self.stations.get(code) or code

    def station_label(self, code: str) -> str:
        """A short label: the code, or the name if the code is an id such as a feed's `8010159`."""
        return self.station_name(code) if any(map(str.isdigit, code)) else code

    def formation_of(self, course: str) -> Formation:
        return self.formations[self.courses[course].formation]

    def end_of(self, route: str) -> Vertex:
        """The vertex of the signal at which a route ends."""
        return self.vertices[self.routes[route].vertices[-1]]

    def route_stations(self, route: str) -> list[str]:
        """The stations whose station vertices lie on a route, in order."""
        vertices = (self.vertices[key] for key in self.routes[route].vertices)
        return [vertex.station for vertex in vertices if vertex.marks_station and vertex.station]

    def station_areas(self, route: str) -> set[str]:
        """Every station that a route touches."""
        return {self.vertices[key].station for key in self.routes[route].vertices} - {""}

    def names_for(self, course: str) -> tuple[str, ...]:
        """The names by which a config may refer to a train, most specific first."""
        formation = self.formation_of(course)
        return course, formation.name, formation.category, formation.train_class
