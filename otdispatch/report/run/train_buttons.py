"""Train names in tables, which lead to the train in the diagram."""

from otdispatch.record.history import History
from otdispatch.report.kit.page import Button


def train_button(history: History, train: str, time: float | None = None, station: str = "") -> Button | str:
    """With a time or a station, the diagram opens there. A name that is no train of the run stays plain text."""
    if train not in history.trails:
        return train
    return Button(train, ({} if time is None else {"time": round(time)}) | ({"station": station} if station else {}))
