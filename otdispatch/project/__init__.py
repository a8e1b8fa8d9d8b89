"""A config with the model that it names: loading, changing, checking and exporting it."""

from otdispatch.project.exporting import export
from otdispatch.project.loading import load
from otdispatch.project.overrides import Overrides, apply_overrides
from otdispatch.project.project import AnyPath, Project
from otdispatch.project.variants import variant

__all__ = ["AnyPath", "Overrides", "Project", "apply_overrides", "export", "load", "variant"]
