"""Finds the cheapest way on for one open train, through the gaps between the others.

A label has a true `start`, and a `place` in the present order of all other events. Places never fall along a route,
so the new order has no cycle, whatever the times. A start may lie after its place: the train then goes ahead of
trains that were there sooner, and pushes them. What that costs is estimated here, and known after `retime`.
"""

from otdispatch.planning.kernel.costs import cost_of, least_cost_after
from otdispatch.planning.kernel.orders import extend, free_after, last_gone, retime
from otdispatch.planning.kernel.state import MOST_COST, NEVER, NONE, SECOND, TICK_BITS, State
from otdispatch.planning.kernel.tools import draw, heap_pop, heap_push, write

# Labels count cost in these parts, which leaves room below for what only breaks ties.
PARTS = 1024
# More labels in one gap find little, and could grow without end.
_LABELS_IN_GAP = 4


def _appraise(s: State, train: int) -> None:
    """For each operation on the path: how late it may start at no cost, within bounds, and clear of those behind."""
    s.appraised_in[train] = s.search
    operation = s.tip[train]
    slope = s.slope[operation]
    due = max(s.due[operation], s.start[operation] >> TICK_BITS)
    rest = 0
    latest = NEVER
    clear = NEVER
    while operation >= 0:
        for delay in range(s.delay_from[operation], s.delay_from[operation + 1]):
            if s.coeff[delay] > 0:
                moment = slope * due + s.coeff[delay] * max(s.threshold[delay], s.start[operation] >> TICK_BITS)
                slope += s.coeff[delay]
                due = moment // slope
        latest = min(latest, s.latest[operation])
        s.path_rest[operation] = rest
        s.path_slope[operation] = slope
        s.path_due[operation] = due
        s.path_latest[operation] = latest
        s.path_clear[operation] = clear
        operation = s.before[operation]
        if operation >= 0:
            rest += s.duration[operation]
            for use in range(s.use_from[operation], s.use_from[operation + 1]):
                node = s.behind[use]
                if node < s.uses and s.train_of[s.user[node]] != train:
                    clear = min(clear, s.start[s.user[node]] - s.release[use])
            clear -= s.duration[operation]
            due -= s.duration[operation] >> TICK_BITS
            latest -= s.duration[operation]


def _push_on(s: State, push: int, train: int) -> int:
    """The last push that this chain gave the train."""
    while push >= 0 and s.train_of[s.push_operation[push]] != train:
        push = s.push_earlier[push]
    return push


def _leave(s: State, label: int, time: int) -> int:
    """What leaving at that time adds to the cost of other trains, or NONE if they cannot wait. Sets `last_push`."""
    s.last_push = s.label_push[label]
    operation = s.label_operation[label]
    added = 0
    for use in range(s.use_from[operation], s.use_from[operation + 1]):
        free = time + s.release[use]
        if free <= s.label_closes[label]:
            continue
        node = s.behind[last_gone(s, s.resource[use], s.label_place[label])]
        if node >= s.uses or s.start[s.user[node]] >= free:
            continue
        pushed = s.user[node]
        train = s.train_of[pushed]
        if s.appraised_in[train] != s.search:
            _appraise(s, train)
        if free - s.start[pushed] > s.reach or free > s.path_latest[pushed] or s.pushes == s.label_room:
            return NONE
        cost = s.path_slope[pushed] * max(0, (free >> TICK_BITS) - s.path_due[pushed])
        cost += s.path_slope[pushed] * (max(0, free - s.path_clear[pushed]) >> TICK_BITS) * s.knock_on // 100
        finish = free + s.path_rest[pushed]
        earlier = _push_on(s, s.last_push, train)
        already = 0
        if earlier >= 0:
            already = s.push_cost[earlier]
            if finish <= s.push_finish[earlier] and cost <= already:
                continue
        added += max(0, cost - already)
        s.push_operation[s.pushes] = pushed
        s.push_finish[s.pushes] = finish
        s.push_cost[s.pushes] = max(cost, already)
        s.push_earlier[s.pushes] = s.last_push
        s.last_push = s.pushes
        s.pushes += 1
    return min(added, MOST_COST) * s.price


def _find_gap(s: State, label: int, operation: int, place: int, start: int, push: int) -> None:
    """Write into the label the first gap from `place` on in which all the operation's resources are free."""
    train = s.train_of[operation]
    closes = NEVER
    reopens = NEVER
    toll = 0
    use = s.use_from[operation]
    while use < s.use_from[operation + 1] and place < NEVER:
        gone = last_gone(s, s.resource[use], place)
        coming = s.behind[gone]
        if coming < s.uses and s.start[s.user[coming]] <= place:
            place = s.end[s.user[coming]]
            closes = NEVER
            toll = 0
            use = s.use_from[operation]
            continue
        if coming < s.uses and s.start[s.user[coming]] < closes:
            closes = s.start[s.user[coming]]
            reopens = s.end[s.user[coming]]
        start = max(start, free_after(s, gone, train))
        if gone < s.uses and s.after[s.user[gone]] < 0 and s.train_of[s.user[gone]] != train:
            toll = s.toll
        if gone < s.uses and push >= 0:
            other = s.user[gone]
            pushed = _push_on(s, push, s.train_of[other])
            if pushed >= 0 and s.push_operation[pushed] <= other:
                start = max(start, s.push_finish[pushed] - s.path_rest[other] + s.duration[other] + s.release[gone])
        use += 1
    s.label_operation[label] = operation
    s.label_place[label] = place
    s.label_start[label] = start
    s.label_closes[label] = closes
    s.label_reopens[label] = reopens
    s.label_cost[label] = toll


def _is_beaten(s: State, label: int) -> bool:
    operation = s.label_operation[label]
    if s.settled_in[operation] != s.search:
        return False
    rivals = 0
    rival = s.settled[operation]
    while rival >= 0:
        if s.label_closes[rival] == s.label_closes[label]:
            rivals += 1
            if rivals == _LABELS_IN_GAP or (
                s.label_start[rival] >> TICK_BITS <= s.label_start[label] >> TICK_BITS
                and s.label_cost[rival] <= s.label_cost[label]
                and (s.reach < NEVER or s.label_place[rival] <= s.label_place[label])
            ):
                return True
        rival = s.label_rival[rival]
    return False


def _offer(s: State, parent: int, operation: int, place: int) -> None:
    """Queue the first useful way from the parent into the operation. Later gaps follow when that one is taken up."""
    ready = max(s.label_start[parent] + s.duration[s.label_operation[parent]], s.earliest[operation])
    place = max(place, ready - s.reach)
    last_place = s.label_closes[parent]
    if operation == s.follower and s.start[s.leader] >= 0:
        place = max(place, s.end[s.leader])
    if operation == s.leader and s.start[s.follower] >= 0:
        last_place = min(last_place, s.start[s.follower])
    exit_ = s.entry[s.train_of[operation] + 1] - 1
    label = s.labels
    while place < last_place and label < s.label_room:
        s.work += 1
        _find_gap(s, label, operation, place, ready, s.label_push[parent])
        start = s.label_start[label]
        if s.label_place[label] >= last_place or start > s.latest[operation]:
            return
        place = s.label_reopens[label]
        if s.label_closes[label] < NEVER and (
            operation == exit_ or start + s.duration[operation] - s.label_closes[label] > s.reach
        ):
            continue
        pushes = s.pushes
        added = _leave(s, parent, start)
        if added < 0:
            return
        cost = s.label_cost[parent] + added + PARTS * cost_of(s, operation, start) + s.unfamiliar[operation]
        estimate = cost + PARTS * least_cost_after(s, operation, start)
        if estimate // PARTS > s.bound:
            return
        estimate += s.label_cost[label]
        s.label_cost[label] += cost
        if not _is_beaten(s, label):
            s.label_parent[label] = parent
            s.label_push[label] = s.last_push
            s.labels += 1
            finish = max(start + s.rest[operation], s.soonest[exit_]) >> TICK_BITS
            heap_push(s.label_heap, estimate + finish, label)
            return
        s.pushes = pushes


def _skips(operation: int, following: int, required: int) -> bool:
    return operation < required and required < following


def _search(s: State, tip: int) -> int:
    """The label at the train's exit, or NONE."""
    s.search += 1
    s.pushes = 0
    s.labels = 1
    _find_gap(s, 0, tip, s.start[tip], s.start[tip], NONE)
    s.label_start[0] = s.start[tip]
    s.label_parent[0] = NONE
    s.label_push[0] = NONE
    s.label_cost[0] = 0
    s.label_heap[0] = 0
    heap_push(s.label_heap, 0, 0)
    while s.label_heap[0] > 0:
        label = heap_pop(s.label_heap)
        operation = s.label_operation[label]
        if label > 0 and s.label_closes[label] < NEVER:
            _offer(s, s.label_parent[label], operation, s.label_reopens[label])
        if _is_beaten(s, label):
            continue
        s.label_rival[label] = s.settled[operation] if s.settled_in[operation] == s.search else NONE
        s.settled[operation] = label
        s.settled_in[operation] = s.search
        first = s.successor_from[operation]
        choices = s.successor_from[operation + 1] - first
        if choices == 0:
            return label
        turn = draw(s, choices) if choices > 1 else 0
        for _ in range(choices):
            following = s.successor[first + turn]
            turn = turn + 1 if turn + 1 < choices else 0
            if not (_skips(operation, following, s.leader) or _skips(operation, following, s.follower)):
                _offer(s, label, following, s.label_place[label])
    return NONE


def set_push_costs(s: State, reach: int, price: int, knock_on: int, toll: int) -> None:
    """How the next searches treat other trains; see `State`. A push within a second is always allowed."""
    s.reach = max(reach, SECOND - 1)
    s.price = price
    s.knock_on = knock_on
    s.toll = toll


def find_route(s: State, train: int, most_cost: int) -> int:
    """The label at an open train's exit, or NONE if the plan cannot seem to cost at most `most_cost`."""
    tip = s.tip[train]
    s.bound = most_cost - s.cost + least_cost_after(s, tip, s.start[tip])
    end = s.end[tip]
    s.end[tip] = s.start[tip]
    label = _search(s, tip)
    s.end[tip] = end
    return label


def follow(s: State, label: int) -> bool:
    """Put the route that was just found into the plan, and say whether every upper bound holds."""
    length = 0
    while label > 0:
        s.route[length] = label
        length += 1
        label = s.label_parent[label]
    tip = s.label_operation[0]
    write(s, s.end, tip, s.start[tip])
    for step in range(length - 1, -1, -1):
        extend(s, s.label_operation[s.route[step]], s.label_place[s.route[step]])
    return retime(s, s.after[tip])
