"""A person's order as plain data, as an event, and in words."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import StrEnum
from math import isfinite
from typing import Any

from otdispatch.incidents import Place
from otdispatch.messages import Attributes, Event, EventName
from otdispatch.model import Model
from otdispatch.units import clock, span

# The attribute of an order's event that says why it would lock trains up, where a forecast has shown that.
LOCK_UP = "lockUp"


class OrderKind(StrEnum):
    HOLD = "hold"
    RELEASE = "release"
    PRECEDE = "precede"
    TRACK = "track"
    CLOSE = "close"
    OPEN = "open"
    THRESHOLD = "threshold"
    CANCEL = "cancel"


class OrderRefused(Exception):
    """An order cannot be carried out. `reason` is a code, and `text` says it to a person."""

    def __init__(self, reason: str, text: str) -> None:
        super().__init__(text)
        self.reason, self.text = reason, text


@dataclass(frozen=True, slots=True)
class DeskOrder:
    """An order from the desk. `train` is the one that it binds, and `first` the one that it must let go first.

    With no `station`, an order to wait means the first at which it can be carried out. `number` is the order to cancel.
    A track to close or open is in `station` or, with `to`, on the line from there to another.
    """

    kind: OrderKind
    train: str = ""
    first: str = ""
    station: str = ""
    track: str = ""
    until: float | None = None
    threshold: float | None = None
    number: int | None = None
    to: str = ""

    @property
    def place(self) -> Place:
        return Place(self.station, self.to, self.track)

    def attributes(self) -> Attributes:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {name: str(value) for name, value in values if value not in (None, "")}

    def event(self) -> Event:
        return Event(EventName.ORDER, other=self.attributes())

    @staticmethod
    def read(attributes: Mapping[str, Any]) -> "DeskOrder":
        try:
            texts = {name: str(attributes.get(name, "")) for name in ("train", "first", "station", "track", "to")}
            until, threshold = (float(attributes[n]) if n in attributes else None for n in ("until", "threshold"))
            number = int(attributes["number"]) if "number" in attributes else None
            if isfinite(until or 0.0) and isfinite(threshold or 0.0):
                kind = OrderKind(attributes["kind"])
                return DeskOrder(kind, **texts, until=until, threshold=threshold, number=number)
        except (KeyError, ValueError):
            pass
        raise OrderRefused("unreadable", "it is damaged, or comes from a later version")

    def describe(self, model: Model) -> str:
        at = f" at {model.station_name(self.station)}" if self.station else ""
        until = "" if self.until is None else f" until {clock(self.until)}"
        on_track = f", where {self.train} takes track {self.track}" if self.track else ""
        return {
            OrderKind.HOLD: f"hold {self.train}{at}{until}",
            OrderKind.RELEASE: f"release {self.train}{at}",
            OrderKind.PRECEDE: f"let {self.first} go before {self.train}{at}{on_track}",
            OrderKind.TRACK: f"send {self.train} to track {self.track}{at}",
            OrderKind.CLOSE: f"close {self.place.describe(model.stations)}{until}",
            OrderKind.OPEN: f"open {self.place.describe(model.stations)}",
            OrderKind.THRESHOLD: f"set the threshold{at} to {span(self.threshold or 0.0)}",
            OrderKind.CANCEL: f"cancel order {self.number}",
        }[self.kind]
