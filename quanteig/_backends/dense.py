"""The exact emulator, on the whole spectrum from LAPACK."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from quanteig._backends.base import Backend
from quanteig._backends.emulator import Emulator, check_promise
from quanteig._density import DensityMatrix
from quanteig._input.problem import Problem
from quanteig._krylov.lanczos import RunOptions
from quanteig._memory import require_memory
from quanteig._methods.plan import Amplifier, Filter, Plan
from quanteig._task import Task
from quanteig._types import Array, Floats


def require_dense_memory(n: int, itemsize: int) -> None:
    require_memory(5 * n * n * itemsize, f"The dense back end at N = {n}", "Use backend='krylov'.")


class DenseDevice(Emulator):
    """``amplitudes`` are a guiding state's, on the eigenvectors; ``None`` is the entangled start."""

    def __init__(
        self, values: Floats, vectors: Array, amplitudes: Array | None, rng: np.random.Generator
    ) -> None:
        weights = np.full(len(values), 1 / len(values)) if amplitudes is None else np.abs(amplitudes) ** 2
        super().__init__(values, weights, rng)
        self._vectors, self._amplitudes = vectors, amplitudes

    def state(self, filter: Filter, amplifier: Amplifier) -> DensityMatrix:
        # Amplification scales the flagged part of the state and does not change it.
        if self._amplitudes is not None:
            vector = self._vectors @ (filter.amplitude(self.values) * self._amplitudes)
            return DensityMatrix(np.ones(1), (vector / np.linalg.norm(vector))[:, None])
        weights = filter.probability(self.values)
        kept = weights > 1e-17 * weights.max()
        return DensityMatrix(weights[kept], self._vectors[:, kept])


@dataclass(frozen=True)
class Dense(Backend):
    """The exact emulator. It diagonalises A, so it takes O(N³) time and O(N²) memory."""

    name: ClassVar[str] = "dense"

    def _open(self, problem: Problem, task: Task, plan: Plan, options: RunOptions) -> DenseDevice:
        n = task.dimension
        require_dense_memory(n, problem.operator.dtype.itemsize)
        if problem.spectrum is not None:
            values, vectors = problem.spectrum
        elif task.gamma is None and task.overlap is None:
            values, vectors = np.linalg.eigvalsh(problem.operator.toarray()), np.empty((n, 0))
        else:
            values, vectors = np.linalg.eigh(problem.operator.toarray())
        problem.check_inside(values.min(), values.max())
        if task.overlap is None or problem.start is None:
            return DenseDevice(values, vectors, None, options.rng)

        device = DenseDevice(values, vectors, vectors.conj().T @ problem.start, options.rng)
        depths = task.target.depth(values)
        check_promise(task.overlap, device.weights[depths <= depths.min() + plan.slack].sum())
        return device
