"""What is left of a problem once some eigenvectors are found, in the form that each back end needs."""

from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy.linalg import qr, solve_triangular

from quanteig._arguments import Request
from quanteig._backends.dense import require_dense_memory
from quanteig._eigsh.parts import probe_noise
from quanteig._eigsh.transform import MetricOperator, Transform
from quanteig._input.problem import Problem, read_problem
from quanteig._krylov.inverter import Inverter
from quanteig._krylov.lanczos import RunOptions
from quanteig._types import Array


class Remainder(Protocol):
    def problem(self) -> Problem | None:
        """The operator on the complement of its locked vectors, or ``None`` if nothing is left."""

    def lift(self, state: Array) -> Array:
        """An eigenvector of the last `problem` as a new vector of the whole space, about to be locked."""


class Projected:
    """For Lanczos, which keeps clear of the locked vectors itself. Its storage and factors carry over."""

    def __init__(self, problem: Problem, request: Request, options: RunOptions) -> None:
        self._problem, self._request, self._options = problem, request, options

    def problem(self) -> Problem | None:
        first = self._problem
        if first.run is not None:
            self._problem = replace(first, run=None)
            return first
        problem = first.with_run(first.norm, self._request, self._options)
        self._problem = replace(first, start=None)
        return problem

    def lift(self, state: Array) -> Array:
        return state.copy()


class ProjectedInverse:
    """For Lanczos on a transformed operator, whose norm can fall by many orders at each deflation."""

    def __init__(self, transform: Transform, request: Request, options: RunOptions) -> None:
        self._transform, self._request, self._options = transform, request, options

    def _norm_noise(self, vector: Array) -> float:
        """An ill-conditioned inner product loses digits on the smooth vectors that the solves favour."""
        operator = self._transform.operator
        if not isinstance(operator, MetricOperator):
            return 0.0
        for _ in range(2):
            vector = self._transform.core(vector)
            vector /= np.abs(vector).max() or 1.0
            operator.purge(vector)
        norms = [operator.norm(factor * vector) / factor for factor in (1, 3, 5, 7)]
        return 2 * float(np.ptp(norms)) / (max(norms) or 1.0)

    def problem(self) -> Problem | None:
        operator, rng = self._transform.operator, self._options.rng
        trial = operator.gaussian(rng)
        if operator.locked and operator.norm(trial) * 1e-7 > operator.purge(trial):
            return None
        size, asymmetry = probe_noise(operator, rng)
        asymmetry = max(asymmetry, self._norm_noise(trial))
        operator.noise = min(2 * asymmetry, 0.01) if asymmetry > 4e-15 else 0.0
        operator.inexact = True
        problem = Problem(operator, (-size, size), "lanczos", None, Inverter(operator, None, may_probe=False))
        # Solves are dear and loose bounds are nearly free, so the margin is wide.
        return problem.with_run(size, self._request, self._options, self._transform.keep).enclosed(1.0)

    def lift(self, state: Array) -> Array:
        return state.copy()


def _orthonormal_basis(operator: MetricOperator) -> tuple[Array, Array]:
    """Columns Z with Zᴴ B Z = I that span what the inner product B can see, and B Z."""
    scaling = operator.scaling[:, None]
    B = np.array([operator.dual(unit) for unit in np.eye(operator.dimension, dtype=operator.dtype)]).T
    sizes, axes = np.linalg.eigh(scaling * B * scaling.T)
    kept = sizes > 1e-13 * sizes[-1]
    if not kept.all():
        basis = scaling * axes[:, kept] / np.sqrt(sizes[kept])
        return basis, B @ basis
    # Cholesky's factor gives B Z without a product, and so with less rounding.
    factor = np.linalg.cholesky(B)
    return solve_triangular(factor, np.eye(len(B)), lower=True).conj().T, factor


class Compressed:
    """A dense matrix on an orthonormal basis of the complement. ``shared`` diagonalises it only once."""

    def __init__(self, transform: Transform, shared: bool, request: Request, options: RunOptions) -> None:
        operator, self._offset = transform.operator, np.nan_to_num(transform.offset)
        require_dense_memory(operator.dimension, 2 * operator.dtype.itemsize)
        self._operator, self._shared, self._request, self._options = operator, shared, request, options
        self._whole = self._whole_dual = self._basis = np.eye(operator.dimension, dtype=operator.dtype)
        if isinstance(operator, MetricOperator):
            self._whole, self._whole_dual = _orthonormal_basis(operator)
        self._current: Problem | None = None

    def _compress(self) -> Problem | None:
        operator, basis, duals = self._operator, self._whole, self._whole_dual
        if operator.locked:
            found = duals.conj().T @ np.array([vector for vector, _ in operator.locked]).T
            complement = qr(found)[0][:, len(operator.locked) :]
            basis, duals = basis @ complement, duals @ complement
        if basis.shape[1] == 0:
            return None
        self._basis, columns = basis, np.ascontiguousarray(basis.T)
        if operator.matrix is not None and not operator.locked:
            matrix = operator.toarray()
        else:
            # A mode's multiple of the identity is added back exactly, clear of the basis's rounding.
            images = np.array([operator.apply(column) for column in columns]) - self._offset * columns
            matrix = duals.conj().T @ images.T + self._offset * np.eye(len(columns))
        problem = read_problem(matrix / 2 + matrix.conj().T / 2, self._request, None, self._options)
        return (
            replace(problem, spectrum=np.linalg.eigh(problem.operator.toarray())) if self._shared else problem
        )

    def problem(self) -> Problem | None:
        # Rounding is relative to the norm, so start afresh once the large eigenvalues are gone.
        spectrum = self._current and self._current.spectrum
        if (
            not spectrum
            or self._current is None
            or np.abs(spectrum[0]).max(initial=0) < 1e-3 * self._current.norm
        ):
            self._current = self._compress()
        return self._current

    def lift(self, state: Array) -> Array:
        assert self._current is not None
        if self._current.spectrum is not None:
            # The dense emulator's states are mixtures of these very columns.
            values, vectors = self._current.spectrum
            taken = int(np.abs(state.conj() @ vectors).argmax())
            values[taken], vectors[:, taken] = values[-1], vectors[:, -1]
            self._current = replace(self._current, spectrum=(values[:-1], vectors[:, :-1]))
        return np.asarray(self._basis @ state)
