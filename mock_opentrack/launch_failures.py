"""The ways in which the mock can fail when a batch launches it."""

import sys
import threading
from collections.abc import Sequence
from pathlib import Path

from mock_opentrack.wire import EventSender
from otdispatch.errors import refuse, suggest
from otdispatch.formats.opentrack.results import FILE_NAME
from otdispatch.messages import Event, EventName

FAILURES = {
    "exit": "exit at once",
    "port": "complain of its port, and hang",
    "hang": "hang before the run, without a word",
    "crash": "exit when the first train enters",
    "freeze": "hang when the first train enters",
    "no-results": f"write no {FILE_NAME}",
    "linger": "write the results, and never exit",
}


class FailingSender(EventSender):
    """A sender that crashes or freezes the mock when the first train enters, if `failure` says so."""

    failure: str | None = None

    def send(self, event: Event) -> None:
        super().send(event)
        if event.name == EventName.TRAIN_CREATED:
            fail_at(self.failure, "crash", "freeze")


def chosen_failure(choices: Sequence[str], log: Path | None) -> str | None:
    """How this launch is to fail. `HOW@2` means the second launch in the log, which gets a line for each."""
    number = 1
    if log:
        with log.open("a+", encoding="utf-8") as file:
            file.write(" ".join(sys.argv[1:]) + "\n")
            file.seek(0)
            number = len(file.readlines())
    chosen = None
    for choice in choices:
        how, _, launch = choice.partition("@")
        if how not in FAILURES:
            raise refuse("bad-value", f"There is no failure '{how}'.", suggest(how, FAILURES), "--fail-launch")
        if launch and not (log and launch.isdecimal()):
            remedy = "Write it as exit@2, and name a --launch-log."
            raise refuse("bad-value", f"'{choice}' counts no launch.", remedy, "--fail-launch")
        chosen = how if int(launch or number) == number else chosen
    return chosen


def fail_at(failure: str | None, *due: str) -> None:
    """Exit or hang, if the chosen failure is one of those that are `due` at this point of a launch."""
    if failure not in due:
        return
    if failure in ("exit", "crash"):
        sys.exit(3)
    if failure == "port":
        print("startPSMServer Socket NO success", flush=True)
    threading.Event().wait()
