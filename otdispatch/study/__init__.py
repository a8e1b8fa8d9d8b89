"""Many runs of one timetable: scenarios, statistics, what-if replays and tuning."""
