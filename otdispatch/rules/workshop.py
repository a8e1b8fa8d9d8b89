"""Calibrated trains, for the rules that predict with our simulator."""

from otdispatch.dispatch.territory.territory import Territory
from otdispatch.simulation.calibration import Calibration, needs_calibration
from otdispatch.simulation.fleet import Fit, Fleet, Runner


class Workshop:
    """Each train is made on demand, and kept for all runs of a territory."""

    def __init__(self, territory: Territory) -> None:
        self._fleet = Fleet(territory.model, territory.settings.simulation, ways=territory.ways)
        self._calibration = Calibration(self._fleet) if needs_calibration(self._fleet) else None
        self._runners: dict[str, Runner | None] = {}

    def runner(self, course: str) -> Runner | None:
        if course not in self._runners:
            planned = self._fleet.model.courses[course]
            fit = self._calibration.of(planned).fit if self._calibration else Fit()
            self._runners[course] = self._fleet.runner(planned, fit)
        return self._runners[course]
