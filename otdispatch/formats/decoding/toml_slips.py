"""Common typing mistakes in TOML. They are repaired where the meaning is plain, and else explained."""

import re
from collections.abc import Callable

PATH_KEYS = (
    "timetable|rolling_stock|infrastructure|signals|courses|line|runfile|executable|table|distributions"
    "|calibration_record"
)
# An unclosed string matches too, or each quote inside it would start another search to the end of the line.
STRING = (
    r'"""(?:[^"\\]|\\(?s:.)|"(?!""))*+"{0,5}' r"|'''(?:[^']|'(?!''))*+'{0,5}" r"""|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?"""
)
BARE_LETTER = r"[^\s\x00-\x2c./:-@\[-^`{-\x7f“„”‘’]"

_BEFORE_PATH = rf'(?:{PATH_KEYS})["\']?[ \t]*+=[ \t]*+|name[ \t]*+=[ \t]*+(?="[^"\n]*\.py:)|(?="[A-Za-z]:\\)'
_PATH_VALUE = re.compile(rf"""((?:^|[{{\[,.])[ \t]*+["']?(?:{_BEFORE_PATH}))"([^"\n\\]*+\\[^"\n]*+)\"""", re.M)
_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")
_END = r"(?=[ \t]*+(?:[,}\]#]|$))"
# Three digits after a comma could as well be thousands, but not in these.
_NEVER_THOUSANDS = "km|acceleration|braking"
_PUNCTUATION = (
    (r"[“„]([^“„”\"\n]*+)[“”]|‘([^‘’\n]*+)’", lambda m: f'"{m[2] or m[3] or ""}"'),
    (r"\xa0", lambda m: " "),
    (r"^```\w*$", lambda m: ""),
)
_WORDS = (
    (rf"(?<!{BARE_LETTER})({BARE_LETTER}++)(?=[ \t]*+[=.\]])", lambda m: m[2] if m[2].isascii() else f'"{m[2]}"'),
    (rf"""(\b(?:{_NEVER_THOUSANDS})[ \t]*+=[ \t]*+[-+]?\d++),(\d++){_END}""", lambda m: f"{m[2]}.{m[3]}"),
    (rf"(=[ \t]*+[-+]?(?![1-9]\d{{0,2}},\d{{3}}\b)\d++),(\d++){_END}", lambda m: f"{m[2]}.{m[3]}"),
    # TOML would read 04:00 as four o'clock. As text, it can also be four minutes.
    (rf"([=\[,][ \t]*+)([-+]?\d++:\d\d(?::\d\d)?){_END}", lambda m: f'{m[2]}"{m[3]}"'),
    (rf"(=[ \t]*+)([-+]?(?:\d++(?:[.,]\d++)? ?(?:h|min|s) ?)++){_END}", lambda m: f'{m[2]}"{m[3]}"'),
)
_THOUSANDS = re.compile(rf"=[ \t]*+([-+]?\d{{1,3}})[,' ’](\d{{3}}){_END}")
# A pattern in the parser's message, and the remedy for it.
_REMEDIES = (
    ("twice|overwrite|Duplicate|redefine|mutate", "This is given twice. Keep one, and move any other keys into it."),
    ("Unescaped|hex value|Unicode scalar", "Put text with a backslash in 'single quotes'."),
    ("Illegal character '\\\\n'|Unterminated|Expected \"'|invalid character '\\\\n'", "Close the quotes."),
    ("Unclosed array", "Put a comma between the entries of a list, and close it with ]."),
    ("Unclosed inline table", "Put a comma between the keys of an entry, and close it with }."),
    ("Expected '='", 'Write key = value, and put a key that holds spaces or signs in "double quotes".'),
    ("declaration", 'Close the heading, and put a name that holds spaces or signs in "double quotes".'),
    ("key part", "A key is expected here. Look for a comma too many, or a missing } before it."),
    ("Invalid statement", "Begin a comment with #, and look for a bracket too many."),
    ("after a statement", 'Give each key a line of its own, and put text in "double quotes".'),
    ("Invalid value", 'Give a value: a number, true, false, or text in "double quotes".'),
)


def repaired(text: str) -> str:
    """The text with its plain mistakes repaired. Line numbers, comments and strings other than paths stay."""
    for pattern, repair in _PUNCTUATION:
        text = _outside_strings(pattern, repair, text)
    text = _PATH_VALUE.sub(_literal_backslashes, text)
    for pattern, repair in _WORDS:
        text = _outside_strings(pattern, repair, text)
    return text


def _outside_strings(pattern: str, repair: Callable[[re.Match[str]], str], text: str) -> str:
    return re.sub(rf"({STRING}|#.*)|{pattern}", lambda match: match[1] or repair(match), text, flags=re.M)


def _literal_backslashes(match: re.Match[str]) -> str:
    """Keep a path's backslashes literal: `\\t` in `C:\\temp` is no tab. One such shows that none is an escape."""
    is_literal = "\\" in _ESCAPE.sub("", match[2])
    return match[1] + (quoted(match[2]) if is_literal else f'"{match[2]}"')


def quoted(text: str) -> str:
    """Text as a TOML string."""
    return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda m: f"\\u{ord(m[0]):04x}", text) + '"'


def remedy_for(message: str, line: str) -> str:
    """What to do about the parser's complaint on this line."""
    bare = re.sub(rf"{STRING}|#.*", '""', line)
    if number := _THOUSANDS.search(bare):
        whole, rest = number.groups()
        return f"Write {whole}{rest} with no thousands separator, or {whole}.{rest}, or a list in [brackets]."
    if re.search(r"[=\[,][ \t]*+0\d", bare):
        return 'Write a number without leading zeros, or put a code in "double quotes".'
    if re.search(r"=[ \t]*+[\d.]++[ \t]*+(?:k?m|km/h)\b", bare):
        return "Write the number without its unit."
    if line.count('"') % 2 and "\\" not in line:
        return "Close the quotes."
    return next((advice for words, advice in _REMEDIES if re.search(words, message)), "Correct this line.")
