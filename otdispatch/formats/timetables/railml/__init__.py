"""railML 2 timetables, as OpenTrack and other programs write them."""
