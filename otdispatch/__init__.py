"""Order overtakings in OpenTrack as a human dispatcher would. The public names are listed in docs/python.md."""

import gc
from importlib import import_module
from typing import TYPE_CHECKING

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

# At its usual rate, Python's garbage collector takes a quarter of the time to load or simulate a large model, whose
# objects nearly all stay alive. The rate is set on import so that commands, scripts and a study's workers all gain.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000
if 0 < gc.get_threshold()[0] < _ALLOCATIONS_BETWEEN_COLLECTIONS:
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)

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
