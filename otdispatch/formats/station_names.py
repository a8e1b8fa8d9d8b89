"""Find the station that a user means by a code or a name."""

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeVar

from otdispatch.errors import refuse, suggest
from otdispatch.formats.decoding.text import tidy

_Station = TypeVar("_Station")

_WORDS_FOR_STATION = re.compile(r"\b(?:station|bahnhof|bhf|bf|gare|stazione|estacion|stasjon)\b")
_IN_BRACKETS = re.compile(r"\([^()]*\)")


def plain_name(name: str) -> str:
    """Equal for the usual spellings of one name, such as `Halle(Saale)Hbf` and `Halle (Saale) Hauptbahnhof`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
    return re.sub(r"[\W_]", "", _WORDS_FOR_STATION.sub("", letters.replace("hauptbahnhof", "hbf"))) or name


def alike(text: str, names: Mapping[_Station, str]) -> list[_Station]:
    """The stations with this name in any spelling, or else those for which one of the two is short for the other."""
    own = _spellings(text)
    same = [station for station, name in names.items() if _spellings(name)[0] == own[0]]
    return same or [station for station, name in names.items() if own[0] in (its := _spellings(name)) or its[0] in own]


@lru_cache(maxsize=10_000)
def _spellings(name: str) -> tuple[str, ...]:
    """In full, and then short: `Halle (Saale) Hbf` is also `Halle Hbf`, `Halle (Saale)` and `Halle`."""
    forms = plain_name(name), plain_name(_IN_BRACKETS.sub(" ", name))
    return *forms, *(form.removesuffix("hbf") for form in forms)


def codes_for(text: str, stations: Mapping[str, str]) -> list[str]:
    """The station of this code, or else all of this name, whatever the case. `stations` maps codes to names."""
    if text in stations:
        return [text]
    folded = tidy(text).casefold()
    by_code = [code for code in stations if code.casefold() == folded]
    return by_code or [code for code, name in stations.items() if tidy(name).casefold() == folded]


def one_code_for(text: str, stations: Mapping[str, str]) -> str:
    """The code of the one station that fits a text. Raises InputError if none does, or several."""
    codes = codes_for(text, stations)
    if len(codes) > 1:
        raise refuse("ambiguous-name", f"{len(codes)} stations are named '{text}'.", offer_codes(text, stations))
    if not codes:
        raise refuse("unknown-name", f"There is no station '{text}'.", offer_codes(text, stations))
    return codes[0]


def offer_codes(text: str, stations: Mapping[str, str]) -> str:
    """The remedy for text that is no station's code."""
    codes = codes_for(text, stations)
    if not codes or codes[0].casefold() == text.casefold():
        return suggest(text, stations)
    return "Use its code, " + " or ".join(f"'{code}'" for code in codes) + "."
