"""Network, timetable and rolling stock, as frozen data."""

from otdispatch.model.network import Route, Vertex
from otdispatch.model.railway import Model
from otdispatch.model.trains import Call, Course, CourseConnection, Formation

__all__ = ["Call", "Course", "CourseConnection", "Formation", "Model", "Route", "Vertex"]
