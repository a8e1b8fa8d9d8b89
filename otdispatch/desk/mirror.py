"""A second dispatcher that is fed the agent's events, with the history of its run. Its commands go nowhere."""

from collections import deque

from otdispatch.dispatch.decisions import Decision, Output
from otdispatch.messages import Event, EventName
from otdispatch.project import Project
from otdispatch.record.history import History

_MOST_DECISIONS = 60
_MOST_VERDICTS = 20


class Mirror:
    """The desk's copy of the agent's dispatcher. `events` counts the events so far, and `run` the runs.

    `decisions` are the latest but for "no" verdicts. `verdicts` has the latest of every kind for each running train.
    """

    def __init__(self, project: Project) -> None:
        self.core = project.dispatcher()
        self.events = self.run = 0
        self._begin_run()

    def observe(self, event: Event) -> None:
        traffic, output = self.core.traffic, self._handle(event)
        if self.core.traffic is not traffic or (event.name == EventName.ATTACH and not self.run):
            self.run += 1
            self._begin_run()
        self.events += 1
        self.history.add(event, output)
        for decision in output.decisions if output else ():
            if decision.action != "no":
                self.decisions.append(decision)
            for train in self.core.traffic.trains.keys() & {decision.train, decision.other}:
                self.verdicts.setdefault(train, deque(maxlen=_MOST_VERDICTS)).append(decision)
        if event.name == EventName.TRAIN_DELETED:
            self.verdicts.pop(event.train, None)
            self.history.decisions[:] = self.history.deadlocks

    def _handle(self, event: Event) -> Output | None:
        try:
            return self.core.handle(event)
        except Exception:
            # The agent's dispatcher has failed on the same event, and has done the same.
            return self.core.give_up("an internal error")

    def _begin_run(self) -> None:
        self.history = History(self.core.territory, self.run)
        self.decisions: deque[Decision] = deque(maxlen=_MOST_DECISIONS)
        self.verdicts: dict[str, deque[Decision]] = {}
