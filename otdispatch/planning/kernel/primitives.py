"""A heap, a random generator and an undo journal, with which a move is rolled back."""

from otdispatch.planning.kernel.state import Ints, SearchState

# Park and Miller's generator, whose products fit in 64 bits.
MODULUS = 2**31 - 1
_MULTIPLIER = 48271


def random_below(s: SearchState, choices: int) -> int:
    s.random = s.random * _MULTIPLIER % MODULUS
    return s.random % choices


def chance(s: SearchState, percent: int) -> bool:
    return random_below(s, 100) < percent


def heap_push(heap: Ints, key: int, item: int) -> None:
    """`heap[0]` is the size, and pairs of key and item follow from `heap[2]`. Among equals the newest comes first."""
    heap[0] += 1
    at = heap[0] * 2
    while at > 2 and heap[at >> 2 << 1] >= key:
        parent = at >> 2 << 1
        heap[at] = heap[parent]
        heap[at + 1] = heap[parent + 1]
        at = parent
    heap[at] = key
    heap[at + 1] = item


def heap_pop(heap: Ints) -> int:
    item = heap[3]
    last = heap[0] * 2
    heap[0] -= 1
    at = 2
    while at * 2 < last:
        child = at * 2
        if child + 2 < last and heap[child + 2] < heap[child]:
            child += 2
        if heap[child] > heap[last]:
            break
        heap[at] = heap[child]
        heap[at + 1] = heap[child + 1]
        at = child
    heap[at] = heap[last]
    heap[at + 1] = heap[last + 1]
    return item


def write(s: SearchState, array: Ints, index: int, value: int) -> None:
    """Set an element, and note its old value for `roll_back`."""
    length = s.journal_length
    s.journal_array[length] = array
    s.journal_index[length] = index
    s.journal_value[length] = array[index]
    s.journal_length = length + 1
    array[index] = value


def has_room(s: SearchState) -> bool:
    """Whether the journal can take one more step."""
    return s.journal_length + s.step_writes <= s.journal_room


def commit(s: SearchState) -> None:
    s.journal_length = 0
    s.committed_cost = s.cost
    s.committed_incomplete_trains = s.incomplete_trains


def roll_back(s: SearchState) -> None:
    """Return to the plan that was last committed."""
    for entry in range(s.journal_length - 1, -1, -1):
        s.journal_array[entry][s.journal_index[entry]] = s.journal_value[entry]
    s.journal_length = 0
    s.cost = s.committed_cost
    s.incomplete_trains = s.committed_incomplete_trains
    for entry in range(s.stale_count):
        s.is_stale[s.stale[entry]] = 0
    s.stale_count = 0
