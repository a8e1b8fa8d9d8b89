"""The first line of a record: everything that is needed to understand the rest."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel, ConfigDict

from otdispatch.model import Model
from otdispatch.record.stored_model import StoredModel, restored, stored
from otdispatch.settings import OFF_IN_EDITION_1, RuleSettings, Settings

FORMAT = "otdispatch-record"
VERSION = 3

# The release that wrote version 1 had none of these.
_RULE_OF_VERSION_1 = {"guard": False, "count_earliness": False, "bookings": False}


class _StoredHeader(BaseModel):
    """The header as it is written. The settings go by their config keys, which never change."""

    model_config = ConfigDict(allow_inf_nan=False)

    kind: str = "header"
    format: str = FORMAT
    version: int = VERSION
    program: str = ""
    settings: Settings
    entry_delays: dict[str, float] | None = None
    model: StoredModel


@dataclass(frozen=True, slots=True)
class Header:
    """A record's header. `entry_delays` is there only if the run's scenario was known to whoever wrote it."""

    version: int
    program: str
    settings: Settings
    entry_delays: dict[str, float] | None
    model: Model


def this_program() -> str:
    return f"otdispatch {version('otdispatch')}"


def header_line(model: Model, settings: Settings, entry_delays: dict[str, float] | None = None) -> str:
    header = _StoredHeader(program=this_program(), settings=settings, entry_delays=entry_delays, model=stored(model))
    return header.model_dump_json()


def read_header(data: Mapping[str, Any]) -> Header:
    """Raises pydantic's ValidationError."""
    header = _StoredHeader.model_validate(data)
    settings = header.settings.model_copy(update={"rule": _rule_of(header)})
    return Header(header.version, header.program, settings, header.entry_delays, restored(header.model))


def _rule_of(header: _StoredHeader) -> RuleSettings:
    """The recorded `[rule]`, less the keys that follow from `edition`, so that a replay can change that too."""
    keys = header.settings.rule.model_dump(exclude_unset=True) | (_RULE_OF_VERSION_1 if header.version == 1 else {})
    is_edition_1 = header.settings.rule.edition == 1
    for key in OFF_IN_EDITION_1:
        # Version 2 stored `true` beside edition 1, which overruled it.
        if keys.get(key) == (not is_edition_1) or (is_edition_1 and header.version == 2):
            keys.pop(key, None)
    return RuleSettings.model_validate(keys)
