"""Read the bodies of requests. Whatever is wrong with one is an InputError that says what to send."""

from typing import Annotated, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StrictBool, StrictInt, ValidationError

from otdispatch.dispatch.policies.desk.orders import DeskOrder, OrderKind
from otdispatch.errors import refuse, suggest
from otdispatch.formats.station_names import codes_for
from otdispatch.model import Model
from otdispatch.units import DAY, parse_clock, parse_duration

# For each kind of order: the fields that it needs, and those that it may have.
_FIELDS: dict[OrderKind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    OrderKind.HOLD: (("train",), ("station", "until")),
    OrderKind.RELEASE: (("train",), ("station",)),
    OrderKind.PRECEDE: (("first", "train"), ("station", "track")),
    OrderKind.TRACK: (("train", "station", "track"), ()),
    OrderKind.CLOSE: (("station",), ("to", "track", "until")),
    OrderKind.OPEN: (("station",), ("to", "track")),
    OrderKind.THRESHOLD: (("threshold",), ("station",)),
    OrderKind.CANCEL: (("number",), ()),
}

_Time = Annotated[
    float, Field(ge=0, le=30 * DAY, strict=True), BeforeValidator(lambda v: parse_clock(v) if isinstance(v, str) else v)
]
_Duration = Annotated[
    float,
    Field(ge=-DAY, le=DAY, strict=True),
    BeforeValidator(lambda v: parse_duration(v) if isinstance(v, str) else v),
]


class _Form(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)


class SettingsForm(_Form):
    pause_at_decisions: StrictBool


class OrderForm(_Form):
    kind: OrderKind
    train: str = ""
    first: str = ""
    station: str = ""
    to: str = ""
    track: str = ""
    until: _Time | None = None
    threshold: _Duration | None = None
    number: StrictInt | None = None

    def order(self, model: Model, now: float) -> DeskOrder:
        needed, optional = _FIELDS[self.kind]
        given = [name for name, value in self if value not in (None, "") and name != "kind"]
        remedy = f"It takes {', '.join(needed)}" + (f", and may have {', '.join(optional)}." if optional else ".")
        for name in (name for name in needed if name not in given):
            raise refuse("missing-field", f"The order '{self.kind}' lacks its {name}.", remedy)
        for name in (name for name in given if name not in needed + optional):
            raise refuse("unknown-field", f"The order '{self.kind}' has no {name}.", remedy)
        for train in (train for train in (self.train, self.first) if train and train not in model.courses):
            raise refuse("unknown-train", f"The model has no train '{train}'.", suggest(train, model.courses))
        until = self.until
        # A time of day means the nearest such time, also in a run that has passed midnight.
        if until is not None and until < DAY:
            until += DAY * max(0, round((now - until) / DAY))
        station, to = (station_code(model, name, self.train) for name in (self.station, self.to))
        return DeskOrder(self.kind, self.train, self.first, station, self.track, until, self.threshold, self.number, to)


def station_code(model: Model, name: str, train: str = "") -> str:
    """The code of a station given by code or name. Of two with one name, it is the one that the train passes."""
    if not name or name in model.stations:
        return name
    if not (codes := codes_for(name, model.stations)):
        remedy = suggest(name, [*model.stations.values(), *model.stations])
        raise refuse("unknown-station", f"The model has no station '{name}'.", remedy)
    passed = {call.station for call in model.courses[train].calls} if train else set()
    return next((code for code in codes if code in passed), codes[0])


_F = TypeVar("_F", bound=_Form)


def read_form(form: type[_F], body: bytes) -> _F:
    try:
        return form.model_validate_json(body)
    except ValidationError as error:
        fault = error.errors()[0]
        place, message = ".".join(map(str, fault["loc"])) or "The body", fault["msg"].removeprefix("Value error, ")
        remedy = "" if fault["loc"] else "Send a JSON object, as docs/desk.md describes."
        raise refuse("bad-value", f"{place}: {message}.", remedy) from None
