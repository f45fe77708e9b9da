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
from itertools import product
from typing import Any

import numpy as np
from numba import types

from quanteig._input.operator import Operator
from quanteig._kernels.intrinsics import LANES, atomic_add, atomic_claim, atomic_read, yield_core
from quanteig._kernels.jit import array, kernel
from quanteig._kernels.storage import TILES, aligned_zeros, choose_storage
from quanteig._kernels.sweeps import overlaps, product_sweep, subtract, update_sweep
from quanteig._krylov.recurrence import BREAKDOWN
from quanteig._types import Array, Floats

# Shared integers, each on its own cache line: the sweep under way, blocks finished, then the claims.
_LINE = 8
_SWEEP, _FINISHED, _CLAIMS = 0, _LINE, 2 * _LINE
_STOP = 1 << 60
_DEAR_STEP = 3e-4
_DOUBLES = array(types.float64, True)


@kernel(
    types.int64,
    array(types.uint64),
    array(types.uint32),
    array(types.float64),
    array(types.int64),
    types.float64,
    *[_DOUBLES] * 9,
    array(types.int64, True),
    types.int64,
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
    locked: Array,
    removed: Array,
    coefficients: Array,
    alpha: Array,
    norms: Array,
    sums: Array,
    shared: Array,
    stride: int,
    home: int,
) -> None:
    """Vectors are left unnormalised: at step k, v has norm norms[k + 1] and w has norms[k].

    Step k adds its vector to x at k · ``stride``: a sum for a stride of zero, and a basis otherwise.
    Each block has a row of ``sums``: its part of the sweep's own sum, then two for each locked vector.
    """
    blocks, width = len(edges) - 1, 1 + 2 * len(removed)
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
            row = block * width
            if sweep % 2 == 0:
                sums[row] = product_sweep(
                    layout, pointers, indices, values, v, w, scale / norm, -norm / norms[k], first, last
                )
                for j in range(len(removed)):
                    sums[row + 2 * j + 1], sums[row + 2 * j + 2] = overlaps(
                        locked, j * len(v), v, w, first, last
                    )
            else:
                for j in range(len(removed)):
                    subtract(locked, j * len(v), w, removed[j], first, last)
                sums[row] = update_sweep(
                    v, w, x[k * stride :], -alpha[k] / norm, coefficients[k] / norm, first, last
                )
            finished += 1

        if finished and atomic_add(shared, _FINISHED, finished) + finished == (sweep + 1) * blocks:
            for index in range(width, blocks * width):
                sums[index % width] += sums[index]
            stop = False
            if sweep % 2 == 0:
                alpha[k] = sums[0] / norm
                for j in range(len(removed)):
                    removed[j] = sums[2 * j + 2] - alpha[k] / norm * sums[2 * j + 1]
            else:
                norms[k + 2] = math.sqrt(sums[0])
                cancelled = len(removed) > 0 and norms[k + 2] < 1e-4 * (abs(alpha[k]) + norm)
                stop = cancelled or norms[k + 2] < BREAKDOWN
            atomic_add(shared, _SWEEP, 1 + _STOP * stop)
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

    def __init__(self, operator: Operator, scale: float, threads: int | None, keep: int = 0) -> None:
        assert operator.matrix is not None
        self._operator, self._scale = operator, scale
        self._storage = storage = operator.storage = operator.storage or choose_storage(operator.matrix)
        self._length = operator.dimension * operator.dtype.itemsize // 8
        slices = -(-self._length // LANES)
        self._padded = (slices + 2) * LANES
        # The kernel is real, so a complex vector q is locked as q and iq.
        phases = (1, 1j) if operator.is_complex else (1,)
        self._locked = aligned_zeros(len(operator.locked) * len(phases) * self._padded)
        rows = self._locked.reshape(-1, self._padded)
        for row, ((vector, _), phase) in zip(rows, product(operator.locked, phases), strict=True):
            np.multiply(vector, phase, out=self._entries(row))
        # Modelled nanoseconds of one core, up to the start of each slice.
        if storage.layout == TILES:
            work = 1.0 * storage.pointers + 4 * np.arange(slices + 1)
        else:
            rows = np.minimum(np.arange(slices + 1) * (LANES // storage.layout), operator.dimension)
            work = (0.7 * storage.pointers[rows] + 3 * rows) * storage.layout
        self.step_cost = 1e-9 * float(work[-1]) / 2 + 2e-7
        # A step on tiles, or a short one, costs less than the page faults of storing its vector.
        self.keep = keep if storage.layout != TILES and self.step_cost >= _DEAR_STEP else 0
        blocks = 1 << int(math.log2(min(max(work[-1] / 8000, 1), 32)))
        self._edges = np.searchsorted(work, np.linspace(0, work[-1], blocks + 1)).astype(np.int64)
        self._threads = min(threads or default_threads(), blocks)
        # The threads end with the run, so that none is alive at a later fork.
        self._helpers = ThreadPoolExecutor(max(1, self._threads - 1), "quanteig")
        weakref.finalize(self, self._helpers.shutdown)

    def restart(self, start: Array) -> None:
        # Drop the old vectors first, to keep the peak memory down.
        self._vectors: list[Array] = []
        self._basis: list[Array] = []
        self._vectors = [aligned_zeros(self._padded) for _ in range(3)]
        # A small norm keeps the first step's test for cancellation in the matrix's own units.
        self._norms = (1.0, 2.0**-100)
        np.multiply(start, self._norms[1], out=self._entries(self._vectors[0]))

    def _entries(self, padded: Array) -> Array:
        return np.asarray(padded[LANES : LANES + self._length].view(self._operator.dtype))

    def _run_kernel(self, x: Array, weights: Floats, alpha: Floats, norms: Floats) -> tuple[int, bool]:
        """The steps that were taken, and whether the last one needs attention."""
        blocks, count = len(self._edges) - 1, len(self._locked) // len(self._vectors[0])
        shared = aligned_zeros(_CLAIMS + blocks * _LINE).view(np.int64)
        arguments: tuple[Any, ...] = (
            *self._storage,
            self._edges,
            self._scale,
            *self._vectors[:2],
            x,
            self._locked,
        )
        arguments += (np.zeros(count), weights, alpha, norms, np.zeros(blocks * (1 + 2 * count)), shared)
        arguments += (0 if x is self._vectors[2] else self._padded,)
        # A helper that arrives late finds no block left, so there is no need to wait for it.
        for rank in range(1, self._threads):
            self._helpers.submit(_steps, *arguments, rank * blocks // self._threads)
        _steps(*arguments, 0)
        stopped, sweeps = divmod(int(shared[_SWEEP]), _STOP)
        if sweeps % 4:
            self._vectors[:2] = self._vectors[1::-1]
        return sweeps // 2, bool(stopped)

    def advance(self, count: int, coefficients: Floats | None = None) -> tuple[Floats, Floats]:
        alpha, norms, done = np.zeros(count), np.zeros(count + 2), 0
        norms[:2] = self._norms
        weights = np.zeros(count) if coefficients is None else coefficients
        while done < count and norms[done + 1]:
            if room := min(count - done, max(0, self.keep - sum(map(len, self._basis)))):
                rows = aligned_zeros(room * self._padded)
                taken, stopped = self._run_kernel(
                    rows, np.ones(room), alpha[done : done + room], norms[done:]
                )
                self._basis.append(rows.reshape(room, -1)[:taken])
            else:
                taken, stopped = self._run_kernel(
                    self._vectors[2], weights[done:], alpha[done:], norms[done:]
                )
            done += taken
            if stopped:
                norm = self._operator.purge(self._entries(self._vectors[0]))
                norms[done + 1] = norm if norm >= BREAKDOWN else 0.0
        self._norms = (norms[done], norms[done + 1])
        self._operator.matvecs += done
        return alpha[:done], norms[2 : done + 2]

    def combination(self) -> Array:
        return self._entries(self._vectors[2])

    def stored_combination(self, coefficients: Floats) -> Array | None:
        if len(coefficients) > sum(map(len, self._basis)):
            return None
        total, first = np.zeros(self._padded), 0
        for rows in self._basis:
            if len(part := coefficients[first : first + len(rows)]):
                total += part @ rows[: len(part)]
            first += len(rows)
        return self._entries(total)
