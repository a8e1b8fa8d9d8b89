"""From a track graph and courses to routes, station tracks and itineraries.

`network` and `stations` prepare the track. `runs` finds each course's way over it, and `alternatives` the loops and
platforms beside that. `signals` adds those that the file lacks, `routes` cuts the ways at the signals, and
`routed_model` puts the steps together.
"""
