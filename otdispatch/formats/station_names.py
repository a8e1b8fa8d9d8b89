"""Find the station that a user means by a code or a name."""

from collections.abc import Mapping

from otdispatch.errors import refuse, suggest
from otdispatch.formats.decoding.text import tidy


def codes_for(text: str, stations: Mapping[str, str]) -> list[str]:
    """The station of this code, or else all of this name, whatever the case. `stations` maps codes to names."""
    if text in stations:
        return [text]
    folded = tidy(text).casefold()
    by_code = [code for code in stations if code.casefold() == folded]
    return by_code or [code for code, name in stations.items() if tidy(name).casefold() == folded]


def one_code_for(text: str, stations: Mapping[str, str]) -> str:
    """Raises InputError unless just one station fits."""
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
