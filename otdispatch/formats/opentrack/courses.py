"""trafIT courses: each train's formation and itineraries."""

import sys
from dataclasses import dataclass
from math import inf

from lxml import etree

from otdispatch.formats import limits
from otdispatch.formats.decoding import xml
from otdispatch.formats.decoding.text import Source
from otdispatch.formats.decoding.xml import Element, line_of
from otdispatch.formats.decoding.xml_tree import XmlTree
from otdispatch.model import Model


@dataclass(frozen=True, slots=True)
class CourseEntry:
    """A course as the file lists it. `itineraries` maps names to their line numbers, best first."""

    formation: str
    itineraries: dict[str, int | None]
    line: int | None

    @property
    def is_complete(self) -> bool:
        """False for a draft of a course, which OpenTrack keeps and exports but cannot run."""
        return bool(self.formation and self.itineraries)


def read_courses(source: Source, tree: XmlTree) -> dict[str, CourseEntry]:
    limits.check_count(tree.counts["courses/course"], limits.COURSES, "courses", source.path)
    courses: dict[str, CourseEntry] = {}
    for element in tree.each("courses/course"):
        course = xml.required(source, element, "courseID")
        if course in courses:
            problem = f"Course '{course}' is defined twice."
            source.fault("duplicate", line_of(element), problem, "Rename one in OpenTrack, and export again.")
        children = sorted(xml.find_all(element, "itinerary"), key=lambda e: xml.number(source, e, "priority", inf))
        itineraries = {sys.intern(xml.required(source, child, "name")): line_of(child) for child in children}
        courses[course] = CourseEntry(element.get("train", ""), itineraries, line_of(element))
    return courses


def courses_xml(model: Model) -> Element:
    root = etree.Element("trafIT")
    courses = xml.add(root, "courses")
    for course in model.courses.values():
        element = xml.add(courses, "course", courseID=course.id, train=course.formation)
        for priority, name in enumerate(course.itineraries, 1):
            xml.add(element, "itinerary", name=name, priority=str(priority))
    return root
