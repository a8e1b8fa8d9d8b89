"""Analytical capacity methods, in metres, seconds and metres a second. Impossible input raises InputError."""

from otdispatch.capacity.blocks import Blocks, TrainType
from otdispatch.capacity.compression import compression
from otdispatch.capacity.insertion import MixedLine, Running
from otdispatch.capacity.overtaking import overtaking
from otdispatch.capacity.slow_sections import Section, bottlenecks, crossing_time, scott
from otdispatch.capacity.track import track

__all__ = [
    "Blocks",
    "MixedLine",
    "Running",
    "Section",
    "TrainType",
    "bottlenecks",
    "compression",
    "crossing_time",
    "overtaking",
    "scott",
    "track",
]
