"""Many Lanczos steps in one compiled call, shared among plain Python threads.

Numba's own threading layers can abort after a fork or when called from two threads, so they are
not used. Each sweep is cut into blocks that threads claim, their own first. No thread waits for
another to arrive, so a busy machine costs little. The blocks and the order of their sums are
fixed, so the result does not depend on the number of threads.
"""

import math
import os
import weakref
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import types

from quanteig._input.operator import Operator
from quanteig._kernels.intrinsics import LANES, atomic_add, atomic_claim, atomic_read, yield_core
from quanteig._kernels.jit import array, kernel
from quanteig._kernels.storage import TILES, aligned_zeros, choose_storage
from quanteig._kernels.sweeps import product_sweep, update_sweep
from quanteig._krylov.recurrence import BREAKDOWN
from quanteig._types import Array, Floats

# Shared integers, each on its own cache line: the sweep under way, blocks finished, then the claims.
_LINE = 8
_SWEEP, _FINISHED, _CLAIMS = 0, _LINE, 2 * _LINE
_STOP = 1 << 60
_DOUBLES = array(types.float64, True)


@kernel(
    types.int64,
    array(types.uint64),
    array(types.uint32),
    array(types.float64),
    array(types.int64),
    types.float64,
    *[_DOUBLES] * 7,
    array(types.int64, True),
    types.int64,
)
def _steps(
    layout: int,
    pointers: Array,
    indices: Array,
    values: Array,
    edges: Array,
    scale: float,
    even: Array,
    odd: Array,
    x: Array,
    coefficients: Array,
    alpha: Array,
    norms: Array,
    sums: Array,
    shared: Array,
    home: int,
) -> None:
    """Vectors are left unnormalised: at step k, v has norm norms[k + 1] and w has norms[k]."""
    blocks = len(edges) - 1
    while True:
        sweep = atomic_read(shared, _SWEEP)
        if sweep >= 2 * len(alpha):
            return
        k, finished = sweep // 2, 0
        v, w = (even, odd) if k % 2 == 0 else (odd, even)
        norm = norms[k + 1]
        for turn in range(blocks):
            block = (home + turn) % blocks
            claim = _CLAIMS + block * _LINE
            if atomic_read(shared, claim) != sweep or not atomic_claim(shared, claim, sweep):
                continue
            first, last = edges[block], edges[block + 1]
            if sweep % 2 == 0:
                part = product_sweep(
                    layout, pointers, indices, values, v, w, scale / norm, -norm / norms[k], first, last
                )
            else:
                part = update_sweep(v, w, x, -alpha[k] / norm, coefficients[k] / norm, first, last)
            sums[block] = part
            finished += 1

        if finished and atomic_add(shared, _FINISHED, finished) + finished == (sweep + 1) * blocks:
            whole = 0.0
            for block in range(blocks):
                whole += sums[block]
            if sweep % 2 == 0:
                alpha[k] = whole / norm
            elif whole >= BREAKDOWN**2:
                norms[k + 2] = math.sqrt(whole)
            atomic_add(shared, _SWEEP, 1 if sweep % 2 == 0 or norms[k + 2] else _STOP)
        spins = 0
        while atomic_read(shared, _SWEEP) == sweep:
            spins += 1
            if spins > 100_000:
                yield_core()


def default_threads() -> int:
    """The cores this process may use, up to eight, unless the usual variables set a limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(name, "").isdigit():
            return max(1, min(cores, int(os.environ[name])))
    return min(cores, 8)


class FusedRecurrence:
    """The compiled twin of `PlainRecurrence`, for an operator with a matrix."""

    def __init__(self, operator: Operator, scale: float, threads: int | None) -> None:
        assert operator.matrix is not None
        self._operator, self._scale = operator, scale
        self._storage = storage = choose_storage(operator.matrix)
        self._length = operator.dimension * operator.dtype.itemsize // 8
        slices = -(-self._length // LANES)
        # Modelled nanoseconds of one core, up to the start of each slice.
        if storage.layout == TILES:
            work = 1.0 * storage.pointers + 4 * np.arange(slices + 1)
        else:
            rows = np.minimum(np.arange(slices + 1) * (LANES // storage.layout), operator.dimension)
            work = (0.7 * storage.pointers[rows] + 3 * rows) * storage.layout
        self.step_cost = 1e-9 * float(work[-1]) / 2 + 2e-7
        blocks = 1 << int(math.log2(min(max(work[-1] / 8000, 1), 32)))
        self._edges = np.searchsorted(work, np.linspace(0, work[-1], blocks + 1)).astype(np.int64)
        self._threads = min(threads or default_threads(), blocks)
        # The threads end with the run, so that none is alive at a later fork.
        self._helpers = ThreadPoolExecutor(max(1, self._threads - 1), "quanteig")
        weakref.finalize(self, self._helpers.shutdown)

    def restart(self, start: Array) -> None:
        # Drop the old vectors first, to keep the peak memory down.
        self._vectors: list[Array] = []
        self._vectors = [aligned_zeros(self._length + 3 * LANES) for _ in range(3)]
        self._entries(self._vectors[0])[:] = start
        self._norms = (1.0, 1.0)

    def _entries(self, padded: Array) -> Array:
        return np.asarray(padded[LANES : LANES + self._length].view(self._operator.dtype))

    def advance(self, count: int, coefficients: Floats | None = None) -> tuple[Floats, Floats]:
        blocks, alpha, norms = len(self._edges) - 1, np.zeros(count), np.zeros(count + 2)
        norms[:2] = self._norms
        weights = np.zeros(count) if coefficients is None else coefficients
        shared = aligned_zeros(_CLAIMS + blocks * _LINE).view(np.int64)
        arguments: tuple[Any, ...] = (*self._storage, self._edges, self._scale, *self._vectors)
        arguments += (weights, alpha, norms, np.zeros(blocks), shared)

        # A helper that arrives late finds no block left, so there is no need to wait for it.
        for rank in range(1, self._threads):
            self._helpers.submit(_steps, *arguments, rank * blocks // self._threads)
        _steps(*arguments, 0)

        done = min(count, int(np.count_nonzero(norms)) - 1)
        if done % 2:
            self._vectors[:2] = self._vectors[1::-1]
        self._norms = (norms[done], norms[done + 1])
        self._operator.matvecs += done
        return alpha[:done], norms[2 : done + 2]

    def combination(self) -> Array:
        return self._entries(self._vectors[2])
