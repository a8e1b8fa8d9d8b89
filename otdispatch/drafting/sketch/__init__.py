"""Invented track under a timetable.

`entries` tidies the courses, `network` finds which stations are neighbours, and `running` how far apart they are.
`sections` and `stations` count the tracks that the timetable needs, `layout` lays them, and `sketch_model` puts the
steps together.
"""
