"""Every setting that we make of Python's garbage collector."""

import atexit
import gc

_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


def collect_rarely() -> None:
    """Make the collector run less often.

    At its usual rate it takes a quarter of the time to load or simulate a large model, whose objects stay alive.
    """
    if 0 < gc.get_threshold()[0] < _ALLOCATIONS_BETWEEN_COLLECTIONS:
        gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)


def skip_collection_at_exit() -> None:
    """Skip Python's last collection, at exit. With a study's libraries loaded, it takes over a tenth of a second."""
    atexit.register(gc.freeze)


def keep_collection_at_exit() -> None:
    """Undo `skip_collection_at_exit`, where a user's code runs.

    Only the collection at exit closes the files that such code leaves open, and so writes their last lines.
    """
    atexit.unregister(gc.freeze)
