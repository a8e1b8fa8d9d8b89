"""Say in words what is real in a sketch, what is assumed, and whose data it is."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from otdispatch.drafting.routing.assumptions import RealTrack
from otdispatch.errors import Fault
from otdispatch.formats.geography import Position
from otdispatch.formats.timetables.timetable import Timetable
from otdispatch.phrases import count, joined

SOURCES_FILE = "sources.txt"
_MOST_NAMES = 10
# Smaller pieces of track that is cut off, in kilometres, are only counted.
_WORTH_NAMING = 1.0


def summary(
    path: Path, timetable: Timetable, track: RealTrack | None, courses: int, invented_trains: int, added: int
) -> str:
    """A few sentences, which every output repeats."""
    day = f" for {timetable.date}" if timetable.date else ""
    sentences = [f"The timetable is from {_credited(path.name, timetable.credit)}{day}."]
    if added:
        sentences.append(f"{added} of the {courses} courses are from another file, and may be invented.")
    if track:
        signals = f"{len(track.added_signals)} of {len(track.added_signals) + track.real_signals} signals"
        speeds = f"the speed limits on {track.kilometres_without_speed:g} of {track.kilometres:g} km"
        assumed = ["routes", "passing times"]
        assumed += [signals] if track.added_signals else []
        assumed += [speeds] if track.kilometres_without_speed else []
        assumed += [f"platforms at {count(len(track.assumed_platforms), 'station')}"] if track.assumed_platforms else []
        sentences += [f"The track is from {_credited(track.file, track.credit)}.", f"Assumed are {joined(assumed)}."]
    else:
        sentences.append(f"The track is invented{', but for its distances' if timetable.distances else ''}.")
    if invented_trains:
        share = "all courses" if invented_trains == courses else f"{invented_trains} courses"
        sentences.append(f"The rolling stock of {share} is invented.")
    return " ".join(sentences)


def track_warnings(track: RealTrack) -> Iterator[Fault]:
    if track.unmatched_stops:
        problem = f"No track matches {some_of(track.unmatched_stops)}."
        remedy = (
            f"Trains skip such a stop, or reach it over a border, which {SOURCES_FILE} names. If that is wrong, call "
            "the stop by the name of a station or border that `otdispatch inspect` lists for the track."
        )
        yield Fault("stop-off-track", problem, remedy, track.file)
    if track.cut_off:
        large = [f"{p.kilometres:g} km{_near(p.near)}" for p in track.cut_off if p.kilometres >= _WORTH_NAMING]
        total = sum(part.kilometres for part in track.cut_off)
        problem = f"{total:.1f} km of track, in {count(len(track.cut_off), 'part')}, are cut off from the rest"
        problem += f": {some_of(large)}." if large else "."
        yield Fault("cut-off", problem, f"{SOURCES_FILE} says where.", track.file)
    if in_gaps := [signal for signal in track.added_signals if "gap" in signal.reason]:
        places = some_of(list(dict.fromkeys(signal.near for signal in in_gaps if signal.near)) or ["its borders"])
        problem = f"Long gaps between its signals get {count(len(in_gaps), 'invented one')}, near {places}."
        yield Fault("signal-gap", problem, f"{SOURCES_FILE} lists them.", track.file)


def sources_text(provenance: str, track: RealTrack | None, left_out: dict[str, str]) -> str:
    """Everything that was assumed or left out, one a line."""
    lists: dict[str, Sequence[str]] = {}
    if track:
        side = "right" if track.keeps_right else "left"
        provenance += f"\nWhere the file gives no usual direction, trains keep to the {side}."
        reasons = Counter(signal.reason.partition(" of ")[0] for signal in track.added_signals)
        signals = sorted(track.added_signals, key=lambda signal: (reasons[signal.reason], signal.near))
        lists = {
            "Invented signals": [f"{s.reason}{_near(s.near)}{_at(s.position)}" for s in signals],
            "Stations where a platform is assumed": track.assumed_platforms,
            "Stops that match no track": [_with_borders(stop, track) for stop in track.unmatched_stops],
            "Stops beyond a border": [_with_borders(stop, track) for stop in track.outside_stops],
            "Track that is cut off": [f"{p.kilometres:g} km{_near(p.near)}{_at(p.position)}" for p in track.cut_off],
        }
    lists["Courses that are left out"] = [f"{course}: {reason}" for course, reason in left_out.items()]
    parts = ("\n  ".join([f"{title} ({len(lines)})", *lines]) for title, lines in lists.items() if lines)
    return "\n\n".join([provenance, *parts]) + "\n"


def _with_borders(stop: str, track: RealTrack) -> str:
    return f"{stop}: by {' or '.join(track.borders[stop])}" if track.borders[stop] else stop


def _credited(file: str, credit: str) -> str:
    return Path(file).name + (f" ({credit.rstrip('.')})" if credit else "")


def some_of(items: Sequence[str]) -> str:
    return joined([*items[:_MOST_NAMES], f"{len(items) - _MOST_NAMES} more"] if len(items) > _MOST_NAMES else items)


def _near(station: str) -> str:
    return f" near {station}" if station else ""


def _at(position: Position | None) -> str:
    return f", at {position[0]}, {position[1]}" if position else ""
