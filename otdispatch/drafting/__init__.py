"""Invented track, laid for a line file or under a timetable."""
