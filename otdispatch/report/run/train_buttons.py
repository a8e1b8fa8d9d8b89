"""Train names in tables, which lead to the train in the diagram."""

from otdispatch.record.history import History
from otdispatch.report.kit.page import Button


def train_button(history: History, train: str, time: float | None = None, station: str = "") -> Button | str:
    """A button that shows a train in the diagram, at a time or station if given. Plain text for an unknown name."""
    if train not in history.trajectories:
        return train
    return Button(train, ({} if time is None else {"time": round(time)}) | ({"station": station} if station else {}))
