"""Lines and simulators that the benchmarks of rules share."""

from pathlib import Path

from otdispatch.demo import LINE
from otdispatch.simulation.fleet import DEFAULT_PERFORMANCE

CONFIG = Path(__file__).parents[1] / "config"
LINES = {"demo": LINE, "valley": CONFIG / "valley.toml", "dense": CONFIG / "dense.toml"}


def off_by(factor):
    """Settings for a simulator that accelerates and brakes `factor` times as hard, and signals that much faster."""
    trains = {
        name: {"acceleration": acceleration * factor, "braking": braking * factor}
        for name, (acceleration, braking) in DEFAULT_PERFORMANCE.items()
    }
    slower = 2 - factor
    return {
        "simulation.trains": trains,
        "simulation.reservation_time": 12 * slower,
        "simulation.release_time": 6 * slower,
    }
