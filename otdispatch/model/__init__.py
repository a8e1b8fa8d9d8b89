"""Network, timetable and rolling stock, as frozen data."""

from otdispatch.model.network import Route, Vertex
from otdispatch.model.railway import Model
from otdispatch.model.trains import Call, Connection, Course, Formation

__all__ = ["Call", "Connection", "Course", "Formation", "Model", "Route", "Vertex"]
