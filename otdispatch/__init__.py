"""Order overtakings in OpenTrack as a human dispatcher would. The public names are listed in docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING

from otdispatch import garbage_collector

if TYPE_CHECKING:
    from otdispatch.dispatch.decisions import Decision as Decision
    from otdispatch.dispatch.judging.rule import Forecast as Forecast
    from otdispatch.dispatch.judging.rule import Option as Option
    from otdispatch.dispatch.judging.rule import Pair as Pair
    from otdispatch.dispatch.judging.rule import Rule as Rule
    from otdispatch.dispatch.judging.rule import Verdict as Verdict
    from otdispatch.errors import InputError as InputError
    from otdispatch.errors import RunError as RunError
    from otdispatch.project import Project as Project
    from otdispatch.project import load as load

# On import, so that commands, scripts and a study's workers all gain.
garbage_collector.collect_rarely()

# Imported on first use, so that a command pays only for what it runs.
_HOMES = {
    "Decision": "dispatch.decisions",
    "Forecast": "dispatch.judging.rule",
    "InputError": "errors",
    "Option": "dispatch.judging.rule",
    "Pair": "dispatch.judging.rule",
    "Project": "project",
    "Rule": "dispatch.judging.rule",
    "RunError": "errors",
    "Verdict": "dispatch.judging.rule",
    "load": "project",
}
__all__ = ["Decision", "Forecast", "InputError", "Option", "Pair", "Project", "Rule", "RunError", "Verdict", "load"]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
