"""Solving against the clock: a search on each core, in rounds of growing length."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import count

from otdispatch.planning.kernel.state import ProblemTables
from otdispatch.planning.problem import Plan
from otdispatch.planning.search import PlanSearch

# A few milliseconds.
_WORK_BETWEEN_CLOCK_READINGS = 20_000
# So much is done for a first plan even if starting up has used all the time.
_LEAST_WORK = 10 * _WORK_BETWEEN_CLOCK_READINGS
_FIRST_ROUND_PER_OPERATION = 200
_GROWTH = 2
# The best starting temperature differs from problem to problem, so the rounds go through these in turn.
_TEMPERATURES = (0.3, 0.7, 0.3, 1.5)
_SECONDS_BETWEEN_REPORTS = 0.1


class ParallelSearch:
    """Runs a search on each thread. A round anneals the best plan so far, or a new one if the last found no better."""

    def __init__(self, tables: ProblemTables, deadline: float, seed: int) -> None:
        """The deadline is a reading of `time.monotonic`."""
        self._tables = tables
        self._deadline = deadline
        self._seed = seed
        self._stop = threading.Event()
        self._lock = threading.Lock()
        self._costs: dict[int, int] = {}
        self.best: Plan | None = None
        self.was_interrupted = False

    def run(self, jobs: int, report: Callable[[int | None], None]) -> None:
        """Search until the deadline or Ctrl+C. `report` often gets the lowest cost so far."""
        with ThreadPoolExecutor(jobs) as pool:
            workers = []
            try:
                for number in range(jobs):
                    workers.append(pool.submit(self._work, number, jobs))
                while wait(workers, _SECONDS_BETWEEN_REPORTS).not_done:
                    report(self._lowest())
            except KeyboardInterrupt:
                self.was_interrupted = True
            finally:
                self._stop.set()
        for worker in workers:
            worker.result()

    def _lowest(self) -> int | None:
        with self._lock:
            return min(self._costs.values(), default=None)

    def _work(self, number: int, jobs: int) -> None:
        work = _FIRST_ROUND_PER_OPERATION * self._tables.operations
        has_gained, took = False, 0.0
        for turn in count():
            began, before = time.monotonic(), self._lowest()
            if self._stop.is_set() or (began >= self._deadline and (turn or number)):
                return
            start = self.best if self.best and has_gained else ()
            search = PlanSearch(self._tables, (self._seed << 20) + turn * jobs + number, start)
            # A round that would leave too little for the next takes all that is left.
            is_last = began + took * _GROWTH * (1 + _GROWTH) > self._deadline
            self._anneal(number, search, None if is_last else work, _TEMPERATURES[(turn + number) % len(_TEMPERATURES)])
            with self._lock:
                if search.cost is not None and (self.best is None or search.cost < self.best.cost):
                    self.best = search.best()
            if search.is_over:
                self._stop.set()
            has_gained, took, work = self._lowest() != before, time.monotonic() - began, work * _GROWTH

    def _anneal(self, number: int, search: PlanSearch, work: int | None, temperature: float) -> None:
        began = time.monotonic()
        while not self._stop.is_set() and not search.is_over:
            done = (time.monotonic() - began) / (self._deadline - began) if began < self._deadline else 1
            done = max(done, search.work / work if work else 0)
            if done >= 1 and (self._lowest() is not None or search.work >= _LEAST_WORK):
                return
            search.advance(_WORK_BETWEEN_CLOCK_READINGS, temperature * max(0, 1 - done))
            if search.cost is not None:
                with self._lock:
                    self._costs[number] = min(search.cost, self._costs.get(number, search.cost))
