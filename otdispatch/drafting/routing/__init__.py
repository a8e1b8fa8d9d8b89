"""From a track graph and courses to routes, station tracks and itineraries.

1. `network`, `track_map`, `stations` and `borders` prepare the track.
2. `course_runs` and `runs` find each course's main way over it, by `search` and with the `costs` of each track.
3. `alternatives` chooses loops and other platforms from the `detours` beside that way.
4. `signals` and `station_tracks` add the signals and station vertices that the file lacks.
5. `routes` cuts the ways at their signals, and `router` joins the routes into itineraries.

`routed_model` takes a timetable through these steps, and `assumptions` tells what they had to invent.
"""
