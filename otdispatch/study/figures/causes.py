"""Where delay comes from: primary and knock-on delay, and the places and trains behind the knock-on."""

from collections import Counter
from collections.abc import Iterator, Sequence

from otdispatch.model import Model
from otdispatch.study.outcome import Loss, Outcome
from otdispatch.study.statistics import traffic_groups

CAUSE_COLUMNS = ("group", "entry_s", "primary_s", "knock_on_s", "made_up_s", "exit_s")
PLACE_COLUMNS = ("place", "knock_on_s", "share")
TRAIN_COLUMNS = ("course", "caused_s", "share", "suffered_s")


def causes(model: Model, runs: Sequence[Outcome]) -> Iterator[Sequence[object]]:
    """Mean seconds per train, by traffic group: entry + primary + knock-on - made up = exit delay."""
    for group, courses in traffic_groups(model, dict.fromkeys(model.courses, 1.0)).items():
        if delays := [own for run in runs for course, own in run.delays.items() if course in courses]:
            losses = [loss for run in runs for loss in run.losses if loss.course in courses]
            at_entry, at_exit = sum(own[0] for own in delays), sum(max(0.0, own[1]) for own in delays)
            knock_on = sum(loss.seconds for loss in losses if loss.other)
            primary = sum(loss.seconds for loss in losses if not loss.other)
            totals = at_entry, primary, knock_on, at_entry + primary + knock_on - at_exit, at_exit
            yield group, *(total / len(delays) for total in totals)


def places(model: Model, runs: Sequence[Outcome]) -> Iterator[Sequence[object]]:
    """Knock-on delay per scenario by place, largest first. Both directions of a section are one place."""
    order = {station: number for number, station in enumerate(model.stations)}
    lost: Counter[tuple[str, ...]] = Counter()
    for loss in _knock_on(runs):
        ends = {model.courses[loss.course].calls[call].station for call in (loss.first_call, loss.last_call)}
        lost[tuple(sorted(ends, key=lambda code: (order.get(code, 0), code)))] += loss.seconds
    total = lost.total()
    for stations, seconds in lost.most_common():
        yield " - ".join(map(model.station_name, stations)), seconds / len(runs), seconds / total


def trains(runs: Sequence[Outcome]) -> Iterator[Sequence[object]]:
    """Knock-on delay per scenario that each train caused and suffered. The worst cause comes first."""
    caused, suffered = Counter[str](), Counter[str]()
    for loss in _knock_on(runs):
        caused[loss.other] += loss.seconds
        suffered[loss.course] += loss.seconds
    total = caused.total()
    for course in sorted({*caused, *suffered}, key=lambda course: (-caused[course], course)):
        yield course, caused[course] / len(runs), caused[course] / total, suffered[course] / len(runs)


def _knock_on(runs: Sequence[Outcome]) -> Iterator[Loss]:
    return (loss for run in runs for loss in run.losses if loss.other)
