"""OpenTrack's three timetable formats, and what they have in common."""
