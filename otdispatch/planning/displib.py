"""Reads and writes the JSON of the DISPLIB benchmark, gzipped or not."""

import gzip
import json
import re
import zlib
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

from otdispatch.errors import InputError, refuse, suggest
from otdispatch.formats.inputs import note_input
from otdispatch.formats.output import write_bytes
from otdispatch.planning.problem import Delay, Operation, Plan, Problem, StartEvent, Use

# Several times DISPLIB's largest problem. It also stops a small gzipped file from filling the memory.
_MOST_BYTES = 256 * 2**20
_GZIP_MARK = b"\x1f\x8b"
_NOT_SPACE = re.compile(r"\S")
_LONGEST_QUOTE = 40
_OPERATION_KEYS = frozenset(("min_duration", "successors", "start_lb", "start_ub", "resources"))
_USE_KEYS = frozenset(Use._fields)
_DELAY_NUMBERS = ("threshold", "coeff", "increment")


class _MalformedError(Exception):
    """A fault in the JSON. Its arguments are the place, what is wrong there, and the remedy."""


def read_problem(path: Path) -> Problem:
    try:
        first, *others = _read_json(path)
        if others:
            raise _MalformedError("The file", "goes on after its first value", "Keep one problem in each file.")
        top = _object(first, "The file", ("trains", "objective"), ("trains", "objective"))
        trains = tuple(_train(train, f"trains[{n}]") for n, train in enumerate(_list(top["trains"], "trains")))
        delays = enumerate(_list(top["objective"], "objective"))
        return Problem(trains, tuple(_delay(delay, f"objective[{n}]", trains) for n, delay in delays))
    except _MalformedError as error:
        raise _refusal("bad-problem", error, path) from None


def read_solutions(path: Path) -> list[Plan]:
    """All solutions in a file. Some solvers append each better one to the same file."""
    try:
        return [_solution(value) for value in _read_json(path)]
    except _MalformedError as error:
        raise _refusal("bad-solution", error, path) from None


def write_problem(problem: Problem, path: Path, *, overwrite: bool = False) -> None:
    trains = [[_operation_json(operation) for operation in train] for train in problem.trains]
    objective = [{"type": "op_delay", **asdict(delay)} for delay in problem.objective]
    _write_json({"trains": trains, "objective": objective}, path, overwrite)


def write_solution(plan: Plan, path: Path, *, overwrite: bool = False) -> None:
    _write_json({"objective_value": plan.cost, "events": [event._asdict() for event in plan.events]}, path, overwrite)


def _operation_json(operation: Operation) -> dict[str, object]:
    optional = {
        "start_lb": operation.start_lb or None,
        "start_ub": operation.start_ub,
        "resources": [use._asdict() for use in operation.resources] or None,
    }
    given = {key: value for key, value in optional.items() if value is not None}
    return {"min_duration": operation.min_duration, "successors": operation.successors, **given}


def _write_json(value: object, path: Path, overwrite: bool) -> None:
    data = json.dumps(value).encode("ascii") + b"\n"
    if path.suffix.lower() == ".gz":
        data = gzip.compress(data, compresslevel=6, mtime=0)
    write_bytes(path, data, overwrite=overwrite)


def _read_json(path: Path) -> list[object]:
    """The values in the file, of which there is at least one."""
    note_input(path)
    try:
        with path.open("rb") as file:
            data = (gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MARK) else file).read(_MOST_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise refuse("bad-gzip", "The gzipped file is damaged or cut short.", "Copy it again.", path) from None
    except OSError as error:
        raise refuse("unreadable", f"{error.strerror or error}.", "Check the path.", path) from None
    if len(data) > _MOST_BYTES:
        raise refuse("too-large", f"It holds over {_MOST_BYTES >> 20} MB.", "Split the problem.", path)
    try:
        text = data.decode(json.detect_encoding(data)).rstrip()
        values: list[object] = []
        end = 0
        while end < len(text) or not values:
            begin = found.start() if (found := _NOT_SPACE.search(text, end)) else end
            value, end = json.JSONDecoder().raw_decode(text, begin)
            values.append(value)
        return values
    except json.JSONDecodeError as error:
        problem = f"This is not JSON at column {error.colno}: {error.msg}."
        raise refuse("bad-json", problem, "Give a whole file in DISPLIB's format.", path, error.lineno) from None
    except UnicodeDecodeError as error:
        raise refuse("bad-json", f"Byte {error.start} is not Unicode text.", "Save it as UTF-8.", path) from None
    except (RecursionError, ValueError):
        problem = "It is nested too deeply, or a number is too long."
        raise refuse("bad-json", problem, "Give a file in DISPLIB's format.", path) from None


def _refusal(code: str, error: _MalformedError, path: Path) -> InputError:
    place, problem, remedy = error.args
    return refuse(code, f"{place} {problem}.", remedy, path)


def _wrong(value: object, place: str, wanted: str) -> _MalformedError:
    text = "an object" if isinstance(value, dict) else "a list" if isinstance(value, list) else json.dumps(value)
    return _MalformedError(place, f"is {text[:_LONGEST_QUOTE]}", f"It must be {wanted}.")


def _object(value: object, place: str, known: Collection[str], required: Collection[str]) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise _wrong(value, place, "an object")
    for key in value:
        if key not in known:
            raise _MalformedError(place, f"has the unknown key {key[:_LONGEST_QUOTE]!r}", suggest(key, sorted(known)))
    for key in required:
        if key not in value:
            raise _MalformedError(place, f"has no {key!r}", "Add it.")
    return value


def _list(value: object, place: str) -> list[Any]:
    if not isinstance(value, list):
        raise _wrong(value, place, "a list")
    return value


def _number(value: object, place: str, key: str) -> int:
    if type(value) is float and value.is_integer():
        value = int(value)
    if type(value) is not int or value < 0:
        raise _wrong(value, f"{place}.{key}".lstrip("."), "a whole number, 0 or more")
    return value


def _solution(value: object) -> Plan:
    top = _object(value, "The solution", ("objective_value", "events"), ("objective_value", "events"))
    events = []
    for number, event in enumerate(_list(top["events"], "events")):
        _object(event, f"events[{number}]", StartEvent._fields, StartEvent._fields)
        events.append(StartEvent(*(_number(event[key], f"events[{number}]", key) for key in StartEvent._fields)))
    return Plan(_number(top["objective_value"], "", "objective_value"), tuple(events))


def _train(value: object, place: str) -> tuple[Operation, ...]:
    items = _list(value, place)
    if not items:
        raise _MalformedError(place, "has no operations", "Give it one, or remove the train.")
    train = tuple([_operation(item, f"{place}[{n}]", n, len(items)) for n, item in enumerate(items)])
    if unreached := set(range(1, len(train))).difference(*(operation.successors for operation in train)):
        remedy = "Only a train's first operation may be so; link or remove it."
        raise _MalformedError(f"{place}[{min(unreached)}]", "is no operation's successor", remedy)
    return train


def _operation(value: object, place: str, index: int, count: int) -> Operation:
    item = _object(value, place, _OPERATION_KEYS, ("successors",))
    successors = tuple([_number(n, place, "successors") for n in _list(item["successors"], f"{place}.successors")])
    for successor in successors:
        if not index < successor < count:
            remedy = f"A successor is a later operation of the same train, whose last is {count - 1}."
            raise _MalformedError(f"{place}.successors", f"names {successor}", remedy)
    if not successors and index < count - 1:
        raise _MalformedError(f"{place}.successors", "is empty", "Only a train's last operation may have none.")
    uses = _list(item.get("resources", []), f"{place}.resources")
    return Operation(
        _number(item.get("min_duration", 0), place, "min_duration"),
        successors,
        _number(item.get("start_lb", 0), place, "start_lb"),
        None if item.get("start_ub") is None else _number(item["start_ub"], place, "start_ub"),
        tuple([_use(use, f"{place}.resources[{n}]") for n, use in enumerate(uses)]),
    )


def _use(value: object, place: str) -> Use:
    item = _object(value, place, _USE_KEYS, ("resource",))
    if not isinstance(item["resource"], str):
        raise _wrong(item["resource"], f"{place}.resource", "a name in quotes")
    return Use(item["resource"], _number(item.get("release_time", 0), place, "release_time"))


def _delay(value: object, place: str, trains: tuple[tuple[Operation, ...], ...]) -> Delay:
    required = ("type", "train", "operation")
    item = _object(value, place, (*required, *_DELAY_NUMBERS), required)
    if item["type"] != "op_delay":
        raise _wrong(item["type"], f"{place}.type", '"op_delay"')
    train, operation = _number(item["train"], place, "train"), _number(item["operation"], place, "operation")
    if train >= len(trains):
        raise _wrong(train, f"{place}.train", f"below {len(trains)}, the number of trains")
    if operation >= len(trains[train]):
        raise _wrong(operation, f"{place}.operation", f"below {len(trains[train])}, the train's number of operations")
    return Delay(train, operation, *(_number(item.get(key, 0), place, key) for key in _DELAY_NUMBERS))
