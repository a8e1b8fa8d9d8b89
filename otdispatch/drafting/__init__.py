"""Routes and itineraries, laid for a line file, or under a timetable on invented or real track."""
