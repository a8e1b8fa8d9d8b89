"""Check the guard's answers by trying every move of every train. Only the track that each place blocks is shared."""

from collections import Counter
from itertools import combinations

from benchmarks.trials import run_trial
from otdispatch.dispatch.territory.movement_graphs import MovementGraphs


def can_all_finish(places, ignored=frozenset()):
    """Whether trains at these points can all leave, one route at a time. `ignored` resources stop nobody."""
    places = _without_those_that_can_leave(places, ignored)
    # What locks up by itself does so among more trains too, and is far quicker to prove.
    for size in range(2, min(len(places), 5)):
        if not all(_try_all_moves(dict(some), ignored) for some in combinations(places.items(), size)):
            return False
    return _try_all_moves(places, ignored)


def _try_all_moves(places, ignored):
    todo, seen = [places], set()
    while todo:
        places = todo.pop()
        if (key := frozenset(places.items())) not in seen:
            seen.add(key)
            if not (places := _without_those_that_can_leave(places, ignored)):
                return True
            for train, point in places.items():
                taken = _taken_by_others(train, places, ignored)
                todo += [{**places, train: onward} for onward in point.onward if taken.isdisjoint(onward.needs)]
    return False


def _taken_by_others(train, places, ignored):
    return frozenset().union(*(point.occupies for other, point in places.items() if other != train)) - ignored


def _without_those_that_can_leave(places, ignored):
    for train, point in places.items():
        taken, reached = _taken_by_others(train, places, ignored), [point]
        for place in reached:
            if not place.onward:
                return _without_those_that_can_leave({t: p for t, p in places.items() if t != train}, ignored)
            reached += [onward for onward in place.onward if onward not in reached and taken.isdisjoint(onward.needs)]
    return places


def check_answers(model, trial, *, direction_lock):
    """Counts (is safe, was granted) over the moves onto free track that the guard is asked about in a run.

    A train that must wait for another to take an earlier grant is only told to queue, and that is not counted.
    """
    answers = {}

    def watch(core):
        if core.guard is None:
            return
        occupation = core.occupation
        try_move, points = occupation.try_move, occupation._safety.points
        graphs = map(core.territory.cached(MovementGraphs).of, map(core.territory.schedule, model.courses))
        # Of all that a train takes with a route, only the direction lock is no piece of track.
        taken = {resource for movements in graphs for point in movements.points for resource in point.takes}
        locks = frozenset(resource for resource in taken if resource < 0 and not direction_lock)

        def checked(authority, move, now):
            train, places = authority.train.id, {t: p for t, p in points.items() if p.step or p.occupies}
            is_free = _taken_by_others(train, places, locks).isdisjoint(move.needs)
            is_asked = is_free and authority.end in authority.controls.controlled
            is_asked = is_asked and not core.authorities.ahead_on(move, train)
            refusal = try_move(authority, move, now)
            after = {**places, train: move.to}
            if is_asked and (key := (train, frozenset(after.items()), refusal is None)) not in answers:
                answers[key] = can_all_finish(after, locks), refusal is None
            return refusal

        occupation.try_move = checked

    run_trial(model, trial, watch=watch)
    return Counter(answers.values())
