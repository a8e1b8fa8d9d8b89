"""Find the stands on the line that neither a signal nor the train's own pace explains."""

from dataclasses import replace

from otdispatch.settings import SimulationSettings
from otdispatch.simulation.scenario import Dynamics, Failure
from otdispatch.study.logged.solo import SoloRun, SoloRunner

# Seconds lost between two passings that count as a stand.
SHORTEST_FAILURE = 60.0
# No message need say where it stood, so these shares of the way between the passings are tried.
_PLACES = (0.5, 0.2, 0.8)
# A longer time between two passings includes a wait at a signal, which is not running time.
_LONGEST_STRETCH = 120.0


def find_failures(runner: SoloRunner, dynamics: Dynamics, settings: SimulationSettings) -> list[Failure]:
    train, failures, solo = runner.train, list[Failure](), runner.run(dynamics, settings)
    passings, braking = train.passings, train.profile.braking * dynamics.braking

    def lost(run: SoloRun, end: int) -> list[float]:
        """Seconds lost on the way to the previous, this and the next passing. A stand affects all three."""
        durations = ((number, run.duration(number)) for number in (end - 1, end, end + 1))
        return [0.0 if took is None else passings[n].time - passings[n - 1].time - took for n, took in durations]

    def tried(end: int, place: float) -> tuple[float, Failure]:
        since, speed = passings[end - 1].time, solo.speeds[end - 1]
        start = since + place * min(solo.duration(end) or 0.0, _LONGEST_STRETCH) - speed / (2 * braking)
        failure = Failure(train.profile.id, float(round(start)), passings[end].time - start)
        # Start with a failure that is too long, and shorten it until the train goes on at the logged time.
        for _ in range(2):
            missed = lost(runner.run(dynamics, settings, [*failures, failure]), end)
            failure = replace(failure, duration=max(1.0, round(failure.duration + min(0.0, sum(missed[:2])), 0)))
        return sum(map(abs, missed)), failure

    for end in range(1, len(passings)):
        before, here, after = lost(solo, end)
        # If we stop a train on the other side of a timing point, one stretch gains what its neighbour loses.
        if here + min(0.0, before, after) >= SHORTEST_FAILURE:
            failures.append(min((tried(end, place) for place in _PLACES), key=lambda entry: entry[0])[1])
            solo = runner.run(dynamics, settings, failures)
    return failures
