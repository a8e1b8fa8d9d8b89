"""GTFS, the format in which operators publish passenger timetables: a zip or folder of CSV tables."""
