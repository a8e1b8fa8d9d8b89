"""Every setting that we make of Python's garbage collector."""

import atexit
import gc

_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


def collect_rarely() -> None:
    """At its usual rate it takes a quarter of the time to load or simulate a large model, whose objects stay alive."""
    if 0 < gc.get_threshold()[0] < _ALLOCATIONS_BETWEEN_COLLECTIONS:
        gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)


def skip_collection_at_exit() -> None:
    """With the libraries of a study loaded, that collection takes over a tenth of a second."""
    atexit.register(gc.freeze)


def keep_collection_at_exit() -> None:
    """Only that collection closes the files that a user's code leaves open, and so writes their last lines."""
    atexit.unregister(gc.freeze)
