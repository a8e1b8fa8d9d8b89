"""Entry delays, drawn so that a scenario depends on its seed and number alone."""

import math
import zlib

import numpy as np

from otdispatch.model.trains import TrainClass
from otdispatch.project import Project
from otdispatch.settings import EntryDelay, look_up

# The share of late trains and their mean delay, after German planning values known second-hand.
DEFAULT_DELAYS: dict[TrainClass, tuple[float, float]] = {
    "long-distance": (0.5, 300.0),
    "regional": (0.6, 270.0),
    "freight": (0.6, 1800.0),
}


def entry_delays(project: Project, seed: int, scenario: int) -> dict[str, float]:
    """Whole seconds for each course. Adding a course leaves the delays of the others as they were."""
    model, delays = project.model, {}
    for course in model.courses:
        is_late, size = np.random.default_rng([seed, scenario, zlib.crc32(course.encode())]).random(2)
        chosen = look_up(project.settings.study.delays, model.names_for(course)) or EntryDelay()
        share, mean = DEFAULT_DELAYS[model.formation_of(course).train_class]
        share = share if chosen.share is None else chosen.share
        mean = mean if chosen.mean is None else chosen.mean
        delays[course] = float(round(min(chosen.max, -mean * math.log1p(-size)))) if is_late < share else 0.0
    return delays
