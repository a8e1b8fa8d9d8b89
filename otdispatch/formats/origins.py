"""Where a model's timetable stands in the user's file, so that a later finding can name the line."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from otdispatch.errors import Fault
from otdispatch.formats.decoding import toml
from otdispatch.model.trains import CourseConnection


@dataclass(frozen=True, slots=True)
class Origins:
    """Finds the line of a course's call.

    An export gives the line of each call and connection. A line file gives its `text`, and each course's `entry`.
    """

    file: str = ""
    calls: Mapping[str, Sequence[int | None]] = field(default_factory=dict)
    connections: Mapping[str, Mapping[CourseConnection, int | None]] = field(default_factory=dict)
    text: str = ""
    entry: Mapping[str, int] = field(default_factory=dict)

    def line(self, course: str, call: int) -> int | None:
        if course in self.entry:
            return toml.line_of(self.text, ("courses", self.entry[course]))
        lines = self.calls.get(course, ())
        return lines[call] if 0 <= call < len(lines) else None

    def fault(self, code: str, course: str, call: int, problem: str, remedy: str) -> Fault:
        return Fault(code, problem, remedy, self.file, self.line(course, call))
