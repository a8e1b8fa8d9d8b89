"""Analytical capacity methods, in metres, seconds and metres a second. Impossible input raises InputError."""

from otdispatch.capacity.formulas.blocks import Blocks, TrainType
from otdispatch.capacity.formulas.compression import compression
from otdispatch.capacity.formulas.insertion import MixedLine, Running
from otdispatch.capacity.formulas.overtaking import overtaking
from otdispatch.capacity.formulas.slow_sections import Section, bottlenecks, crossing_time, scott
from otdispatch.capacity.formulas.track import track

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
