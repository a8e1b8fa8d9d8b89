"""What the incidents did, as a table and sentences, for the terminal and the page alike."""

from otdispatch.phrases import count
from otdispatch.report import Rows
from otdispatch.study.figures.tables import StudyTables
from otdispatch.study.incident_effects import MOST_INCIDENTS, TOUCHED

MEASURE = (
    f"A train is touched if it is {TOUCHED:g} s later, anywhere, than in the same scenario without that incident. The "
    "timetable has recovered when no train is. That time counts from the incident's end. Figures are means over the "
    "scenarios in which it happened."
)


def effects(tables: StudyTables) -> Rows:
    headings = ("Incident", tables.subject.capitalize(), "Scenarios", "Trains touched", "Delay in all")
    order = list(dict.fromkeys(row["what"] for row in tables.incidents))
    rows = [
        (
            row["what"],
            row[tables.subject],
            row["scenarios"],
            f"{row['trains_touched']:.1f}",
            *(_minutes(row[key]) for key in ("delay_s", "recovery_s", "longest_recovery_s")),
        )
        for row in sorted(tables.incidents, key=lambda row: (order.index(row["what"]), row["incident"]))
    ]
    return (*headings, "Recovered after", "At worst"), rows


def sentences(tables: StudyTables, name: str) -> list[str]:
    found = []
    for row in tables.incidents.where(**{tables.subject: name}):
        effect = f"{row['trains_touched']:.1f} trains on average, which end {_minutes(row['delay_s'])} later in all"
        sentence = (
            f"Incident {row['incident']}, {row['what']}, touches {effect if row['trains_touched'] else 'no train'}."
        )
        if row["trains_touched"] and row["recovery_s"] is not None:
            sentence += f" The timetable recovers {_minutes(row['recovery_s'])} after its end, and at worst"
            sentence += f" {_minutes(row['longest_recovery_s'])} after."
        found.append(sentence)
    return found


def remarks(tables: StudyTables) -> list[str]:
    found = []
    if outlasting := list(dict.fromkeys(row["what"] for row in tables.incidents if row["outlasts_timetable"])):
        found.append(
            f"In some scenarios, the last train had set out before the timetable recovered from "
            f"{', or from '.join(outlasting)}. With later trains, it could take longer."
        )
    for number in sorted({len(own.project.settings.incidents) for own in tables.alternatives.values() if own.effects}):
        if number > MOST_INCIDENTS:
            found.append(f"All {count(number, 'incident')} were played, and the first {MOST_INCIDENTS} are told apart.")
    return found


def _minutes(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds / 60:.0f} min"
