"""Find the conflicts in a planned timetable, and move trains until there are none."""
