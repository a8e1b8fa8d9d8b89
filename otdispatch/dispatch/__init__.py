"""The core: an event passes tracking, judging, waits, guard and permissions, in that order."""
