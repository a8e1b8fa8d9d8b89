"""The file of delay distributions that a config names."""

from collections.abc import Mapping

from otdispatch.errors import refuse, suggest
from otdispatch.formats.opentrack.distributions import Distribution, read_distributions
from otdispatch.formats.opentrack.kinds import Kind, open_document
from otdispatch.project.project import Project


def read_project_distributions(project: Project) -> dict[str, Distribution]:
    setting = project.settings.study.distributions
    if setting is None:
        return {}
    document = open_document(project.path(setting), project.settings.model.encoding)
    if Kind.DISTRIBUTIONS not in document.kinds:
        problem = f"study.distributions names this file, but it is {document.kinds[0].value}."
        raise refuse("wrong-file", problem, "Name OpenTrack's distributions XML.", document.source.path)
    distributions = read_distributions(document.source, document.xml)
    document.source.raise_faults()
    return distributions


def check_distribution(name: str | None, distributions: Mapping[str, Distribution], key: str) -> None:
    """Refuse a distribution's name that the file lacks. `key` is the config's table that has the name."""
    if name is not None and name not in distributions:
        remedy = suggest(name, distributions) or "Name its file in study.distributions."
        raise refuse("unknown-name", f"{key} names no distribution: '{name}'.", remedy)
