"""The figures behind a decision, as lines of plain text."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from otdispatch.dispatch.decisions import Decision
from otdispatch.units import clock, span

_FORECAST = ("planned", "delay", "reserve", "expected")
_DURATIONS = ("lead", "threshold", "spacing", "needed", "saving")
# A decision's sentence, forecasts or siding say these already.
_SHOWN_ELSEWHERE = {"second_point", "length", "longest_siding", "siding_length", "stood", "max_wait", "other_order"}
_SHOWN_ELSEWHERE |= {"ring", "before", "trains", "order", "place", "until"}
# Terms of the lead that are shown only where they count.
_EXTRA_TERMS = ("priority", "stopping_anyway")


def figure_lines(decision: Decision, stations: Mapping[str, str]) -> Iterator[str]:
    """The numbers behind a decision, whatever its rule has added."""
    numbers = {key: value for key, value in decision.numbers.items() if key not in _SHOWN_ELSEWHERE}
    point = str(decision.numbers.get("second_point", ""))
    heading = f"second point {stations.get(point) or point}"
    if all(has_numbers(numbers.get(role), _FORECAST) for role in ("ahead", "behind")):
        forecasts = {role: numbers.pop(role) for role in ("ahead", "behind")}
        terms = [t for t in _EXTRA_TERMS if any(has_numbers(f, [t]) and round(f[t]) for f in forecasts.values())]
        rows = [
            (heading, "planned arrival", "delay", "reserve", "expected arrival", *(t.replace("_", " ") for t in terms))
        ]
        for (role, forecast), train in zip(forecasts.items(), (decision.train, decision.other), strict=True):
            planned, delay, reserve, expected = map(forecast.get, _FORECAST)
            extra = (span(forecast[term]) if has_numbers(forecast, [term]) else "" for term in terms)
            times = clock(planned), span(delay, signed=True), span(reserve), clock(expected)
            rows.append((f"{train} ({role})", *times, *extra))
        yield from aligned(rows)
        for forecast, train in zip(forecasts.values(), (decision.train, decision.other), strict=True):
            if round(forecast["delay"]) < 0 and round(forecast["expected"] - forecast["planned"]) == 0:
                yield (
                    f"{train} is {span(-forecast['delay'])} early, but is expected on time: running early counts only "
                    "if it is well ahead, with no timed stop before the second point, and with rule.count_earliness."
                )
    elif point:
        yield heading
    options = numbers.get("options")
    if isinstance(options, list) and options and all(has_numbers(option, ["delay"]) for option in options):
        del numbers["options"]
    else:
        options = []
    figures = [
        f"{key.replace('_', ' ')} {span(value) if key in _DURATIONS and _is_number(value) else as_text(value)}"
        for key, value in numbers.items()
    ]
    figures += _siding(decision)
    if figures:
        yield ", ".join(figures)
    if options:
        choices = [(str(o.get("option", "")), span(o["delay"]), "chosen" if o.get("chosen") else "") for o in options]
        yield from aligned([("option", "predicted delay", ""), *choices])


def _siding(decision: Decision) -> list[str]:
    numbers = decision.numbers
    if not _is_number(numbers.get("length")):
        return []
    train = f"for a train of {metres(numbers['length'])}"
    if "siding_length" in numbers:
        return [f"siding track {decision.track} of {metres(numbers['siding_length'])} {train}"]
    longest = numbers.get("longest_siding")
    return [] if longest is None else [f"longest siding {metres(longest)} {train}"]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def has_numbers(value: object, keys: Sequence[str]) -> bool:
    return isinstance(value, Mapping) and all(_is_number(value.get(key)) for key in keys)


def as_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        yield "  ".join([name.ljust(first), *map(str.rjust, cells, rest)]).rstrip()


def metres(length: object) -> str:
    return f"{length:.0f} m" if isinstance(length, int | float) else "length unknown"
