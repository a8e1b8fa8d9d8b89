"""Finds the cheapest path for one incomplete train: an A* search over the gaps between the other trains.

A label is a partial path. It has a true `start`, and a `place`: a time that says where it comes in the present order
of all other events. Places never fall along a path, so the new order has no cycle, whatever the times. A start may lie
after its place: the train then goes ahead of trains that were there sooner, and "pushes" them later. What that costs is
estimated here, and known after `propagate_times`.
"""

from otdispatch.planning.kernel.costs import cost_of, least_cost_after
from otdispatch.planning.kernel.orders import extend, free_after, last_use_ended, propagate_times
from otdispatch.planning.kernel.primitives import heap_pop, heap_push, random_below, write
from otdispatch.planning.kernel.state import MOST_COST, NEVER, NONE, SECOND, TICK_BITS, SearchState

# Labels multiply costs by this, so that smaller terms can break ties.
COST_SCALE = 1024
# More labels in one gap find little, and could grow without end.
_LABELS_IN_GAP = 4


def _compute_slack(s: SearchState, train: int) -> None:
    """For each operation on the path: how late it may start at no cost, within bounds, and clear of those behind."""
    s.slack_computed_in[train] = s.search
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
        s.path_remaining_time[operation] = rest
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


def _last_push_of(s: SearchState, push: int, train: int) -> int:
    """The latest push of that train in a label's chain of pushes, or NONE."""
    while push >= 0 and s.train_of[s.push_operation[push]] != train:
        push = s.push_earlier[push]
    return push


def _cost_of_leaving(s: SearchState, label: int, time: int) -> int:
    """What leaving at that time adds to the cost of other trains, or NONE if they cannot wait. Sets `last_push`."""
    s.last_push = s.label_push[label]
    operation = s.label_operation[label]
    added = 0
    for use in range(s.use_from[operation], s.use_from[operation + 1]):
        free = time + s.release[use]
        if free <= s.label_closes[label]:
            continue
        node = s.behind[last_use_ended(s, s.resource[use], s.label_place[label])]
        if node >= s.uses or s.start[s.user[node]] >= free:
            continue
        pushed = s.user[node]
        train = s.train_of[pushed]
        if s.slack_computed_in[train] != s.search:
            _compute_slack(s, train)
        if free - s.start[pushed] > s.max_push or free > s.path_latest[pushed] or s.pushes == s.label_room:
            return NONE
        cost = s.path_slope[pushed] * max(0, (free >> TICK_BITS) - s.path_due[pushed])
        cost += s.path_slope[pushed] * (max(0, free - s.path_clear[pushed]) >> TICK_BITS) * s.knock_on // 100
        finish = free + s.path_remaining_time[pushed]
        earlier = _last_push_of(s, s.last_push, train)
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
    return min(added, MOST_COST) * s.push_weight


def _find_gap(s: SearchState, label: int, operation: int, place: int, start: int, push: int) -> None:
    """Write into the label the first gap from `place` on in which all the operation's resources are free."""
    train = s.train_of[operation]
    closes = NEVER
    reopens = NEVER
    blocking_penalty = 0
    use = s.use_from[operation]
    while use < s.use_from[operation + 1] and place < NEVER:
        gone = last_use_ended(s, s.resource[use], place)
        coming = s.behind[gone]
        if coming < s.uses and s.start[s.user[coming]] <= place:
            place = s.end[s.user[coming]]
            closes = NEVER
            blocking_penalty = 0
            use = s.use_from[operation]
            continue
        if coming < s.uses and s.start[s.user[coming]] < closes:
            closes = s.start[s.user[coming]]
            reopens = s.end[s.user[coming]]
        start = max(start, free_after(s, gone, train))
        if gone < s.uses and s.after[s.user[gone]] < 0 and s.train_of[s.user[gone]] != train:
            blocking_penalty = s.blocking_penalty
        if gone < s.uses and push >= 0:
            other = s.user[gone]
            pushed = _last_push_of(s, push, s.train_of[other])
            if pushed >= 0 and s.push_operation[pushed] <= other:
                start = max(
                    start, s.push_finish[pushed] - s.path_remaining_time[other] + s.duration[other] + s.release[gone]
                )
        use += 1
    s.label_operation[label] = operation
    s.label_place[label] = place
    s.label_start[label] = start
    s.label_closes[label] = closes
    s.label_reopens[label] = reopens
    s.label_cost[label] = blocking_penalty


def _is_dominated(s: SearchState, label: int) -> bool:
    operation = s.label_operation[label]
    if s.settled_in[operation] != s.search:
        return False
    in_same_gap = 0
    other = s.settled[operation]
    while other >= 0:
        if s.label_closes[other] == s.label_closes[label]:
            in_same_gap += 1
            if in_same_gap == _LABELS_IN_GAP or (
                s.label_start[other] >> TICK_BITS <= s.label_start[label] >> TICK_BITS
                and s.label_cost[other] <= s.label_cost[label]
                and (s.max_push < NEVER or s.label_place[other] <= s.label_place[label])
            ):
                return True
        other = s.label_next_settled[other]
    return False


def _extend_label(s: SearchState, parent: int, operation: int, place: int) -> None:
    """Queue a label for the operation's first usable gap. The next gap is queued when this label is popped."""
    ready = max(s.label_start[parent] + s.duration[s.label_operation[parent]], s.earliest[operation])
    place = max(place, ready - s.max_push)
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
            operation == exit_ or start + s.duration[operation] - s.label_closes[label] > s.max_push
        ):
            continue
        pushes = s.pushes
        added = _cost_of_leaving(s, parent, start)
        if added < 0:
            return
        cost = s.label_cost[parent] + added + COST_SCALE * cost_of(s, operation, start) + s.track_change_cost[operation]
        estimate = cost + COST_SCALE * least_cost_after(s, operation, start)
        if estimate // COST_SCALE > s.bound:
            return
        estimate += s.label_cost[label]
        s.label_cost[label] += cost
        if not _is_dominated(s, label):
            s.label_parent[label] = parent
            s.label_push[label] = s.last_push
            s.labels += 1
            finish = max(start + s.remaining_time[operation], s.unhindered_start[exit_]) >> TICK_BITS
            heap_push(s.label_heap, estimate + finish, label)
            return
        s.pushes = pushes


def _skips(operation: int, following: int, required: int) -> bool:
    return operation < required and required < following


def _search(s: SearchState, tip: int) -> int:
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
            _extend_label(s, s.label_parent[label], operation, s.label_reopens[label])
        if _is_dominated(s, label):
            continue
        s.label_next_settled[label] = s.settled[operation] if s.settled_in[operation] == s.search else NONE
        s.settled[operation] = label
        s.settled_in[operation] = s.search
        first = s.successor_from[operation]
        choices = s.successor_from[operation + 1] - first
        if choices == 0:
            return label
        turn = random_below(s, choices) if choices > 1 else 0
        for _ in range(choices):
            following = s.successor[first + turn]
            turn = turn + 1 if turn + 1 < choices else 0
            if not (_skips(operation, following, s.leader) or _skips(operation, following, s.follower)):
                _extend_label(s, label, following, s.label_place[label])
    return NONE


def set_push_costs(s: SearchState, max_push: int, push_weight: int, knock_on: int, blocking_penalty: int) -> None:
    """How the next searches treat other trains; see `SearchState`. A push within a second is always allowed."""
    s.max_push = max(max_push, SECOND - 1)
    s.push_weight = push_weight
    s.knock_on = knock_on
    s.blocking_penalty = blocking_penalty


def find_route(s: SearchState, train: int, most_cost: int) -> int:
    """The label at an incomplete train's exit, or NONE if every path is estimated to exceed `most_cost`."""
    tip = s.tip[train]
    s.bound = most_cost - s.cost + least_cost_after(s, tip, s.start[tip])
    end = s.end[tip]
    s.end[tip] = s.start[tip]
    label = _search(s, tip)
    s.end[tip] = end
    return label


def insert_route(s: SearchState, label: int) -> bool:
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
    return propagate_times(s, s.after[tip])
