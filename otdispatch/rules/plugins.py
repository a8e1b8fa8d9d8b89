"""Load a user's rule, from a file or from an installed package."""

import sys
import traceback
from collections.abc import Iterable
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType

from otdispatch.dispatch.judging.rule import Option, Rule
from otdispatch.errors import refuse, suggest
from otdispatch.formats.decoding.text import Source
from otdispatch.garbage_collector import keep_collection_at_exit
from otdispatch.rules.catalogue import HINDSIGHT

ENTRY_POINT_GROUP = "otdispatch.rules"


def rule_file(name: str) -> str | None:
    """The file of a name such as `my_rule.py:MyRule`."""
    file = name.rpartition(":")[0]
    return file if file.lower().endswith(".py") else None


def read_rule_file(path: Path) -> str:
    return Source(path).text


def load_rule_file(name: str, path: Path, code: str) -> type[Rule]:
    import hashlib

    module_name = f"otdispatch_user_rule_{hashlib.sha256(code.encode()).hexdigest()[:16]}"
    module = sys.modules.get(module_name)
    if module is None:
        module = sys.modules[module_name] = ModuleType(module_name)
        module.__file__ = str(path)
        # A rule may import the modules that lie beside it.
        sys.path.append(str(path.parent.resolve()))
        try:
            exec(compile(code, str(path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[module_name]
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
            line = lines[-1] if lines else getattr(error, "lineno", None)
            problem = f"The rule cannot be loaded: {type(error).__name__}: {error}."
            raise refuse("bad-rule", problem, "Correct the file.", path, line) from None
    class_name = name.rpartition(":")[2]
    if class_name not in vars(module):
        classes = [key for key, value in vars(module).items() if _is_rule(value) and value is not Rule]
        raise refuse("bad-rule", f"It defines no '{class_name}'.", suggest(class_name, classes), path)
    return _checked(vars(module)[class_name], name)


def load_entry_point(name: str, built_in: Iterable[str]) -> type[Rule]:
    if name == HINDSIGHT:
        problem = "Hindsight knows the future, so it cannot dispatch a run."
        raise refuse("unknown-rule", problem, "Use it in a study: otdispatch study CONFIG --rule hindsight")
    found = entry_points(group=ENTRY_POINT_GROUP)
    if name not in found.names:
        remedy = f'{suggest(name, [*built_in, *sorted(found.names)])} Your own is named as "my_rule.py:MyRule".'
        raise refuse("unknown-rule", f"There is no rule '{name}'.", remedy)
    try:
        loaded = found[name].load()
    except Exception as error:
        problem = f"The rule '{name}' cannot be loaded: {type(error).__name__}: {error}."
        raise refuse("bad-rule", problem, "Install its package again.") from None
    return _checked(loaded, name)


def _is_rule(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Rule)


def _checked(loaded: object, name: str) -> type[Rule]:
    keep_collection_at_exit()
    if not (isinstance(loaded, type) and issubclass(loaded, Rule)) or loaded.decide is Rule.decide:
        raise refuse("bad-rule", f"'{name}' is not a rule.", "Subclass otdispatch.Rule, and write decide.")
    if not all(isinstance(option, Option) for option in loaded.declared.values()):
        raise refuse("bad-rule", f"'{name}' declares a setting wrongly.", "Give each as Option(default, low, high).")
    return loaded
