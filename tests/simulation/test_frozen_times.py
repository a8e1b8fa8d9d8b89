"""Work on speed must not change a result, so every event on the shipped lines is compared with a frozen digest.

After a change that is meant to move trains, write new ones: python -m tests.simulation.test_frozen_times
"""

import hashlib
import json

import pytest

from otdispatch.project import load
from otdispatch.settings import RuleSettings
from otdispatch.study.calibrate import calibrate
from otdispatch.study.player import ScenarioPlayer
from tests.support.processes import ROOT

FROZEN = ROOT / "tests" / "data" / "event-times.json"
LINES = (
    "otdispatch/demo/pardubice.toml",
    "otdispatch/demo/single-track.toml",
    "config/dense.toml",
    "config/short.toml",
    "config/valley.toml",
)
# Each course is late by its number times one of these, wrapped at 25 minutes. No random generator can change that.
STRIDES = (0, 433, 1117)


def digests(line):
    project = load(ROOT / line)
    player, found = ScenarioPlayer(project, calibrate(project)[0]), []
    for stride in STRIDES:
        delays = {course: float(number * stride % 1500) for number, course in enumerate(project.model.courses)}
        events = []
        player.run(RuleSettings(name="none"), delays, lambda event, _, events=events: events.append(event))
        rows = [(e.name, e.time, e.train, e.route, e.station, e.delay, e.offset) for e in events if e.train]
        found.append(f"{len(rows)} events, {hashlib.sha256(json.dumps(rows).encode()).hexdigest()[:16]}")
    return found


@pytest.mark.parametrize("line", LINES)
def test_events_without_dispatching_are_the_frozen_ones(line):
    assert digests(line) == json.loads(FROZEN.read_text(encoding="utf-8"))[line]


if __name__ == "__main__":
    FROZEN.write_text(json.dumps({line: digests(line) for line in LINES}, indent=2) + "\n", encoding="utf-8")
