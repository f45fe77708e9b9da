"""How many threads the kernels use. No result depends on it, so it may follow the clock."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

# The cores that threads get are judged over this many seconds, which are several ticks of the scheduler.
_WINDOW = 0.02
# With less than this share of a core each, threads mostly wait for one that is not running.
_STARVED = 0.7
# Fewer threads then work for this many seconds, before all are tried again.
_RESPITE = 0.4


def default_threads() -> int:
    """The cores this process may use, up to eight, unless the usual variables set a limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(1, min(cores, int(os.environ[name])))
    return min(cores, 8)


class Team:
    """Up to ``most`` threads that wait for each other, and so are fewer on a busy machine."""

    def __init__(self, most: int) -> None:
        self._most = self._size = most
        self._seconds = self._cpu_seconds = 0.0

    @contextmanager
    def working(self) -> Iterator[int]:
        """The number of threads for one piece of work, which is timed."""
        start, cpu_start = time.perf_counter(), time.process_time()
        yield self._size
        self._seconds += time.perf_counter() - start
        self._cpu_seconds += time.process_time() - cpu_start
        if self._seconds > (_WINDOW if self._size == self._most else _RESPITE):
            cores = self._cpu_seconds / self._seconds
            is_starved = self._size == self._most and cores < _STARVED * self._most
            self._size = max(1, round(cores)) if is_starved else self._most
            self._seconds = self._cpu_seconds = 0.0
