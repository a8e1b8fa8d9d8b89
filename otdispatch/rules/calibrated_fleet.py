"""Calibrated trains, for the rules that predict with our simulator."""

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.simulation.calibration import Calibration, needs_calibration
from otdispatch.simulation.fleet import Fit, Fleet, TrainProfile


class CalibratedFleet:
    """Calibrates each train on demand, and keeps its profile for all runs of a territory."""

    def __init__(self, territory: Territory) -> None:
        self._fleet = Fleet(territory.model, territory.settings.simulation, route_graphs=territory.route_graphs)
        self._calibration = Calibration(self._fleet) if needs_calibration(self._fleet) else None
        self._profiles: dict[str, TrainProfile | None] = {}

    def profile(self, course: str) -> TrainProfile | None:
        if course not in self._profiles:
            planned = self._fleet.model.courses[course]
            fit = self._calibration.of(planned).fit if self._calibration else Fit()
            self._profiles[course] = self._fleet.profile(planned, fit)
        return self._profiles[course]
