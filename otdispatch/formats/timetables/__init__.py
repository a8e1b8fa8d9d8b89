"""The timetable formats, and what they have in common. GTFS has a package of its own."""
