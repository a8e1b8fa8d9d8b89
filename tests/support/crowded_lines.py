"""Invented lines, partly single track, whose trains leave at random times and so conflict."""

import random


def crowded_line(seed, trains=8):
    draw, kilometre, stations = random.Random(seed), 0, []
    for number in range(count := draw.randint(4, 6)):
        tracks = draw.choice(["sidings = [650]", "sidings = [650]", "sidings = [650], single = false", "halt = true"])
        stations.append(
            f'{{ code = "S{number}", km = {kilometre}, {tracks if 0 < number < count - 1 else "platforms = 3"} }}'
        )
        kilometre += draw.randint(5, 11)
    courses = []
    for number in range(trains):
        kind, ends = (
            draw.choice(["Regional", "Regional", "Express", "Freight"]),
            ["S0", f"S{count - 1}"][:: draw.choice([1, -1])],
        )
        minute, stops = draw.randrange(15 * trains), '["all"]' if kind == "Regional" else "[]"
        way = (
            f'from = "{ends[0]}", to = "{ends[1]}", departure = "{6 + minute // 60}:{minute % 60:02}", stops = {stops}'
        )
        courses.append(f'{{ id = "T {number}", type = "{kind}", {way} }}')
    return f"""
single = true
speed = 120
block_length = 3000
stations = [{", ".join(stations)}]
courses = [{", ".join(courses)}]

[types]
Regional = {{ length = 110, speed = 120 }}
Express = {{ length = 200, speed = 160 }}
Freight = {{ length = 550, speed = 80 }}
"""
