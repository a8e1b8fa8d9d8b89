"""Plausible track under a timetable: entries, network, times and distances, needs, and then the model."""
