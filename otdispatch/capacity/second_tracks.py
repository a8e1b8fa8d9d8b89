"""Where single track could be doubled, and the model that has the second track."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from otdispatch.capacity.sidings import Proposal, TrackWork
from otdispatch.capacity.single_track import single_sections
from otdispatch.capacity.track_builder import TrackBuilder
from otdispatch.capacity.track_editor import switches
from otdispatch.dispatch.territory.territory import Territory
from otdispatch.errors import refuse
from otdispatch.model.route_graph import RouteGraph, TimingPoint
from otdispatch.project import Project

_Section = tuple[RouteGraph, TimingPoint, TimingPoint]


class SecondTrackPlanner:
    """Proposes second tracks, between stations at which trains can meet, begin, end or reverse."""

    def __init__(self, project: Project) -> None:
        self._model, visits = project.model, Territory(project.model, project.settings).visits
        self._route_graphs = list(visits)
        self._single, self._switches = single_sections(project.model, visits), switches(project.model)
        self._section_ends = {graph.points[end].station for graph in visits if graph.points for end in (0, -1)}
        for visit in (visit for own in visits.values() for visit in own):
            if len(visit.tracks) > 1 or any(step.reverses for track in visit.tracks for step in track.exit[:1]):
                self._section_ends.add(visit.point.station)

    def each_section(self) -> list[Proposal]:
        sections: dict[frozenset[str], _Section] = {}
        for route_graph in self._route_graphs:
            for section in self._single_sections(route_graph, route_graph.points):
                sections.setdefault(frozenset((section[1].station, section[2].station)), section)
        proposals = (self._build(a.station, b.station, [(graph, a, b)]) for graph, a, b in sections.values())
        return [proposal for proposal in proposals if proposal.model]

    def between(self, origin: str, destination: str) -> Proposal:
        """Double all the single track from one station or halt to another."""
        names = f"{self._model.station_name(origin)} and {self._model.station_name(destination)}"
        paths = [
            (graph, graph.points[first : last + 1])
            for graph in self._route_graphs
            for first, a in enumerate(graph.points)
            for last, b in enumerate(graph.points[first + 1 :], first + 1)
            if origin != destination and {a.station, b.station} == {origin, destination}
        ]
        if not paths:
            raise refuse("bad-value", f"No train runs between {names}.", "Name two stations of one line.")
        graph, points = min(paths, key=lambda path: path[1][-1].position - path[1][0].position)
        proposal = self._build(origin, destination, list(self._single_sections(graph, points)))
        if not proposal.model:
            problem = f"Between {names}, there is no single track that trains use in both directions."
            raise refuse("bad-value", problem, "Name the ends of a section that the output calls single track.")
        return proposal

    def _single_sections(self, route_graph: RouteGraph, points: Sequence[TimingPoint]) -> Iterator[_Section]:
        links = [(a.station, b.station) in self._single for a, b in pairwise(points)]
        start = None
        for index, is_single in enumerate(links):
            start = (start or points[index]) if is_single else None
            end, goes_on = points[index + 1], links[index + 1 : index + 2] == [True]
            if start and (end.station in self._section_ends or not goes_on):
                yield route_graph, start, end
                start = None

    def _build(self, origin: str, destination: str, sections: Sequence[_Section]) -> Proposal:
        site = TrackBuilder(self._model, siding_speed=0.0)
        doubled = [(a, b) for graph, a, b in sections if site.lay_second_track(graph, a, b, self._switches)]
        work = TrackWork("double", destination, sum(b.position - a.position for a, b in doubled))
        return Proposal(origin, (work,), site.model()) if doubled else Proposal(origin)
