"""Records of scenarios, as an agent would make them: they do not say what the scenario was."""

from contextlib import closing

from otdispatch.record.header import header_line
from otdispatch.record.writer import RecordWriter
from otdispatch.study.player import ScenarioPlayer


def write_scenario(path, project, *scenarios, unheard=(), world=None):
    """`world` is the project that is simulated, if the dispatcher's picture of it is not true."""
    with closing(RecordWriter(path, header_line(project.model, project.settings), project.model.stations)) as writer:

        def write(event, output):
            if output or event.name not in unheard:
                writer.event(event, output)

        for scenario in scenarios:
            ScenarioPlayer(world or project, {}).drive(project.dispatcher(), scenario, write)
    return path
