"""The first line of a record: everything that is needed to understand the rest."""

from importlib.metadata import version

from pydantic import BaseModel, ConfigDict

from otdispatch.model import Model
from otdispatch.settings import Settings

FORMAT = "otdispatch-record"
VERSION = 1


class Header(BaseModel):
    """`entry_delays` is there only when the run's scenario was known to whoever wrote the record."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    kind: str = "header"
    format: str = FORMAT
    version: int = VERSION
    program: str = ""
    settings: Settings
    entry_delays: dict[str, float] | None = None
    model: Model


def header_line(model: Model, settings: Settings, entry_delays: dict[str, float] | None = None) -> str:
    program = f"otdispatch {version('otdispatch')}"
    return Header(program=program, settings=settings, entry_delays=entry_delays, model=model).model_dump_json()
