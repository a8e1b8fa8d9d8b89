"""A simulator that we started, together with whatever it started in turn."""

import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

import psutil

# How many seconds the messages of a process that has ended may still be on their way.
LAST_MESSAGES = 2.0
# On Windows, psutil raises these too: for a process that is just ending, and for a table that grows as it is read.
UNREADABLE = (psutil.Error, OSError, RuntimeError)

REFRESH_INTERVAL = 0.5
_POLL_INTERVAL = 0.02
_DYING_SECONDS = 5.0


class ProcessTree:
    """A launched process tree. Use it in a `with` block, whose end kills every process in it.

    A wrapper script may exit and leave its program running, with no parent to find it by. `mark` is an argument that no
    other launch has: any new process with that argument belongs to the tree too.
    """

    def __init__(
        self, command: Sequence[str], output: IO[bytes], errors: IO[bytes], folder: Path | None = None, mark: str = ""
    ) -> None:
        self._mark, self._earlier = mark, set(psutil.pids())
        self._process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=errors)
        self._tree: set[psutil.Process] = set()
        with suppress(*UNREADABLE):
            self._tree.add(psutil.Process(self._process.pid))
        self._alive_at = self._refreshed_at = time.monotonic()

    def __enter__(self) -> "ProcessTree":
        return self

    def __exit__(self, *_: object) -> None:
        give_up_at = time.monotonic() + _DYING_SECONDS
        # Again and again, because a script may start another program while it is being ended.
        while self._refresh_tree() and time.monotonic() < give_up_at:
            for process in self._tree:
                with suppress(*UNREADABLE):
                    process.kill()
            self._process.kill()
            time.sleep(_POLL_INTERVAL)
        self._process.wait()

    @property
    def exit_code(self) -> int | None:
        return self._process.returncode

    def has_ended(self, for_seconds: float = 0.0) -> bool:
        now = time.monotonic()
        is_alive = self._process.poll() is None or any(map(_is_alive, self._tree))
        if not is_alive or now > self._refreshed_at + REFRESH_INTERVAL:
            is_alive = self._refresh_tree()
        if is_alive:
            self._alive_at = now
        return not is_alive and now >= self._alive_at + for_seconds

    def wait(self, seconds: float) -> None:
        give_up_at = time.monotonic() + seconds
        while not self.has_ended() and time.monotonic() < give_up_at:
            time.sleep(_POLL_INTERVAL)

    def _refresh_tree(self) -> bool:
        """Bring the tree up to date, and say whether anything is alive."""
        self._refreshed_at = time.monotonic()
        # Asked once, and not of psutil: a process that ends while we look must still be searched for orphans,
        # and must have given its exit code.
        is_running = self._process.poll() is None
        if not is_running and self._mark:
            for pid in set(psutil.pids()) - self._earlier:
                with suppress(*UNREADABLE):
                    if self._mark in (process := psutil.Process(pid)).cmdline():
                        self._tree.add(process)
        for process in list(self._tree):
            with suppress(*UNREADABLE):
                self._tree.update(process.children(recursive=True))
        self._tree = set(filter(_is_alive, self._tree))
        return is_running or bool(self._tree)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except UNREADABLE:
        return False
