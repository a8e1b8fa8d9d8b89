"""Times and speeds as people write them. Inside, everything is metres, seconds and metres a second."""

import math
import re

DAY = 86400
KMH = 1 / 3.6

_NUMBER = r"\d+(?:[.,]\d+)?|[.,]\d+"
_AMOUNT_WITH_UNIT = re.compile(rf"\s*({_NUMBER})\s*(h|hrs?|hours?|m|mins?|minutes?|s|secs?|seconds?)(?![a-z])\s*")
_UNIT_SECONDS = {"h": 3600, "m": 60, "s": 1}
_MINUTES_AND_SECONDS = re.compile(r"(?:(\d+):(?=[0-5]\d:))?(\d+):([0-5]\d(?:[.,]\d+)?)\s*(?:min)?")
_CLOCK = re.compile(r"(\d{1,3}):(\d{1,2})(?::(\d{1,2}(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?|z|[+-]\d\d:\d\d)?")


def parse_number(text: str) -> float:
    """Read a finite number with a decimal point or comma."""
    number = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-").replace("_", "?"))
    if not math.isfinite(number):
        raise ValueError(f"'{text}' is not a finite number")
    return number


def parse_duration(text: str) -> float:
    """Read seconds from text such as `240`, `4min`, `1h 30min`, `7,5 min`, `1:30` (as `span` writes) or `0:01:30`."""
    body = text.strip().lower().replace("\N{MINUS SIGN}", "-")
    sign, body = (-1, body[1:]) if body.startswith("-") else (1, body.removeprefix("+"))
    if parts := _MINUTES_AND_SECONDS.fullmatch(body):
        return sign * (parse_number(parts[1] or "0") * 3600 + parse_number(parts[2]) * 60 + parse_number(parts[3]))
    if re.fullmatch(_NUMBER, body):
        return sign * parse_number(body)
    if not body or _AMOUNT_WITH_UNIT.sub("", body):
        raise ValueError(f"'{text}' is not a duration: write seconds, or text such as 4min, 1h 30min or 1:30 (min:s)")
    return sign * sum(parse_number(amount) * _UNIT_SECONDS[unit[0]] for amount, unit in _AMOUNT_WITH_UNIT.findall(body))


def parse_clock(text: str) -> float:
    """Read seconds since midnight from `7:05`, `07:05:30.0` or `7:05:30 PM`. Hours may pass 24."""
    match = _CLOCK.fullmatch(text.strip().lower())
    if match:
        hours, minutes, seconds = int(match[1]), int(match[2]), parse_number(match[3] or "0")
        if match[4] and hours <= 12:
            hours = hours % 12 + (12 if match[4] == "p" else 0)
        if minutes < 60 and seconds < 60:
            return hours * 3600 + minutes * 60 + seconds
    raise ValueError(f"'{text}' is not a time of day: write it as 07:05:30")


def clock(seconds: float) -> str:
    """Write a time of day, with `+1d` after midnight."""
    days, rest = divmod(round(seconds), DAY)
    return f"{rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}" + (f"{days:+}d" if days else "")


def span(seconds: float, *, signed: bool = False) -> str:
    """Write a duration as minutes and seconds, such as `6:53`."""
    whole = round(seconds)
    sign = "-" if whole < 0 else "+" if signed else ""
    return f"{sign}{abs(whole) // 60}:{abs(whole) % 60:02}"
