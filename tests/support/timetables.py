"""Write a model's timetable as OpenTrack's text and XML, and lay a model out as a folder of exports."""

from xml.sax.saxutils import escape

from otdispatch.project import Project, export
from otdispatch.settings import Settings
from otdispatch.units import DAY, clock

HEADER = (
    "// courseID \tintervalCourseID \ttimeToIntervalReference \tstationIndex \tstationSign \ttrackName \t"
    "arrTimeDayOffset \tarrTime \tdepTimeDayOffset \tdepTime \tuseDepTime \tdwell \tstopAtStation \tmeanDelay \t"
    "Distribution \tdeltaMass"
)


def _time(seconds):
    return "HH:MM:SS" if seconds is None else clock(seconds % DAY)


def _day(seconds):
    # Beside a missing time, OpenTrack writes any day.
    return 2 if seconds is None else int(seconds // DAY)


def text_rows(course, calls):
    return [
        f"{course}\t0\t0\t{index}\t{call.station}\t\t{_day(call.arrival)}\t{_time(call.arrival)}\t"
        f"{_day(call.departure)}\t{_time(call.departure)}\t1\t{call.min_dwell:g}\t{call.stops:d}\t0\t\t0.000"
        for index, call in enumerate(calls)
    ]


def as_text(courses):
    """`courses` maps ids to calls."""
    rows = [row for course, calls in courses.items() for row in text_rows(course, calls)]
    return "\n".join(["// Type    : OT_Text", "// Timetable Entries:", HEADER, "//", *rows, "// Connections:", ""])


def as_xml(courses):
    lines = ['<?xml version="1.0"?>', "<?xml-stylesheet?>", '<!DOCTYPE timetable SYSTEM "absent.dtd">', "<timetable>"]
    for course, calls in courses.items():
        lines.append(f"<course><courseID>{escape(course)}</courseID>")
        lines += [
            f'<timetableEntry stopInformation="{"yes" if call.stops else "no"}">'
            f"<stationID>{escape(call.station)}</stationID>"
            f'<arrivalTime type="planned" valid="yes">{_time(call.arrival)}</arrivalTime>'
            f'<departureTime type="planned" valid="yes">{_time(call.departure)}</departureTime>'
            f'<waitTime format="s">{call.min_dwell:g}</waitTime></timetableEntry>'
            for call in calls
        ]
        lines.append("</course>")
    return "\n".join([*lines, "</timetable>", ""])


def calls_of(model):
    return {course.id: course.calls for course in model.courses.values()}


def exported(model, folder):
    """The config of a folder that holds the model's five exports and a runfile."""
    export(Project(model, Settings()), folder)
    return folder / "otdispatch.toml"


def edit(path, old, new, count=1):
    """Change a file, and return the line of the first change."""
    text = path.read_text(encoding="utf-8")
    path.write_text(text.replace(old, new, count), encoding="utf-8")
    return text[: text.index(old)].count("\n") + 1
