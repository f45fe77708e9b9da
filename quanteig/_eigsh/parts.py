"""The matrices of a generalised problem, checked, and the solves that its modes need."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array, eye_array
from scipy.sparse.linalg import LinearOperator, SuperLU, minres

from quanteig._arguments import norm_bound
from quanteig._errors import NoConvergence
from quanteig._input.matrix import read_matrix
from quanteig._input.matrix_free import check_hermitian, is_matrix_free, probe_columns, wrap_operator
from quanteig._input.operator import DENSE_LIMIT, Operator
from quanteig._krylov.enclosure import enclose
from quanteig._krylov.factor import factor_any, factor_definite, vectors_to_keep
from quanteig._krylov.lanczos import Lanczos, Probe, RunOptions
from quanteig._types import Array

# Up to this size, reading an operator's columns and factorising beats an inner iteration.
_PROBE_LIMIT = 20_000


@dataclass
class Part:
    """A checked Hermitian matrix or operator, and the order of its norm."""

    operator: Operator
    size: float
    name: str

    @classmethod
    def read(cls, A: Any, name: str, rng: np.random.Generator) -> "Part":
        noise = 0.0
        if is_matrix_free(A):
            operator = wrap_operator(A, rng, name)
            if operator.dimension > DENSE_LIMIT:
                size, operator.noise = check_hermitian(operator, rng, name)
                return cls(operator, size, name)
            A, noise = operator.toarray(), 64 * operator.noise
        matrix, discs = read_matrix(A, name, noise)
        return cls(Operator.of_matrix(matrix), norm_bound(discs), name)

    @classmethod
    def identity(cls, n: int) -> "Part":
        return cls(Operator.of_matrix(csr_array(eye_array(n))), 1.0, "M")

    def matrix(self) -> csr_array[Any] | None:
        """The entries, if they are known or cheap to read."""
        if self.operator.matrix is None and self.operator.dimension <= _PROBE_LIMIT:
            self.operator.matrix = probe_columns(self.operator)
        return self.operator.matrix

    def check_semidefinite(self, options: RunOptions) -> bool:
        """Raise unless this can serve as an inner product. Return whether it may be singular."""
        error = ValueError(
            f"{self.name} must be positive semi-definite, and it has a negative eigenvalue. If A is positive "
            "definite and M is not, use mode='buckling' with a sigma; otherwise use scipy.sparse.linalg.eigs."
        )
        if (matrix := self.operator.matrix) is None:
            run = Lanczos(
                self.operator, self.size, Probe.draw(self.operator, 1e-6, options.rng, None, None), options
            )
            lo, hi = enclose(run, 0.01)
            if run.T.ritz(0) / run.scale < -max(1e-10, 16 * self.operator.noise) * abs(hi):
                raise error
            return lo <= 0
        diagonal = matrix.diagonal().real
        empty = diagonal == 0
        if (diagonal < 0).any() or abs(matrix[empty]).sum():
            raise error
        scaling = diags_array(1 / np.sqrt(diagonal + empty))
        unit = csr_array(scaling @ matrix @ scaling) + diags_array(1.0 * empty)
        if abs(unit).sum(axis=1).max() < 2 - 1e-9 or factor_definite(
            csc_array(unit - 1e-12 * eye_array(len(empty)))
        ):
            return bool(empty.any())
        if factor_definite(csc_array(unit + 1e-9 * eye_array(len(empty)))):
            return True
        raise error


def probe_noise(operator: Operator, rng: np.random.Generator) -> tuple[float, float]:
    """The order of an operator's norm, and its products' relative error, beyond the locked vectors."""
    probes = [operator.gaussian(rng) for _ in range(3)]
    norms = [operator.purge(probe) for probe in probes]
    images = [operator.apply(probe) for probe in probes]
    size = max(float(np.abs(image).max()) for image in images) / float(np.abs(probes[0]).max())
    if not 0 < size < np.inf:
        return (1.0, 0.0) if size == 0 else (size, np.inf)
    for image in images:
        image /= size
    spread = max(operator.purge(image) for image in images)
    pairs = combinations(range(3), 2)
    skew = max(abs(operator.dot(probes[i], images[j]) - operator.dot(images[i], probes[j])) for i, j in pairs)
    if not spread:
        return 1.0, 0.0
    # A solve rounds worst on smooth vectors, and shows it by not being quite linear there.
    smooth = images[0] / spread
    once, thrice = operator.apply(smooth) / size, operator.apply(3 * smooth) / (3 * size)
    jitter = operator.purge(thrice - once) / (operator.purge(once) or 1.0)
    return size * spread / max(norms), max(skew / spread, jitter)


@dataclass(frozen=True)
class Solver:
    """x ↦ (A − shift M)⁻¹ x. ``keep`` is how many Lanczos vectors are worth storing."""

    solve: Callable[[Array], Array]
    shift: float = 0.0
    keep: int = 16

    @classmethod
    def given(cls, inverse: Any, name: str, shift: float, dtype: Any, rng: np.random.Generator) -> "Solver":
        """The caller's Minv or OPinv, which may be inexact but not grossly asymmetric."""
        operator = wrap_operator(inverse if is_matrix_free(inverse) else _linear(inverse), rng, name)
        if not probe_noise(operator, rng)[1] < 0.03:
            raise ValueError(f"{name} is not a finite Hermitian operator. Check it, or leave it out.")
        return cls(in_type(operator, dtype).apply, shift)

    @classmethod
    def of(cls, A: Part, M: Part, shift: float, away: int, dtype: Any, rng: np.random.Generator) -> "Solver":
        """Factorise if there are entries. A shift on an eigenvalue is moved in the direction ``away``."""
        left, right, n = A.matrix(), M.matrix(), A.operator.dimension
        scale = A.size / M.size + abs(shift)
        for offset in (0.0, 1e-12, 1e-10, 1e-8):
            moved = shift + away * offset * scale
            if left is None or right is None:
                return cls(_iterative(A, M, shift + away * 1e-8 * scale, dtype), shift + away * 1e-8 * scale)
            unit = scale * M.size
            factors = factor_any(csc_array((left - moved * right) / unit, dtype=dtype))
            if factors is not None and probe_noise(Operator(factors.solve, n, dtype), rng)[1] < 1e-3:
                return cls(partial(_scaled_solve, factors, unit), moved, vectors_to_keep(factors))
        raise ValueError(
            f"{A.name} - sigma M is singular at and beside sigma={shift:g}, so A and M share a null vector. "
            "Remove the unknowns that neither of them involves."
        )


def in_type(operator: Operator, dtype: Any) -> Operator:
    return operator.as_complex() if np.dtype(dtype).kind == "c" and not operator.is_complex else operator


def _scaled_solve(factors: SuperLU[Any], unit: float, vector: Array) -> Array:
    return np.asarray(factors.solve(vector) / unit)


def _linear(matrix: Any) -> LinearOperator[Any]:
    matrix = matrix if hasattr(matrix, "shape") else np.asarray(matrix)
    return LinearOperator(matrix.shape, matvec=lambda x: matrix @ x, dtype=matrix.dtype)


def _iterative(A: Part, M: Part, shift: float, dtype: Any) -> Callable[[Array], Array]:
    """MINRES, on the real form of a complex problem."""
    left, right = in_type(A.operator, dtype), in_type(M.operator, dtype)
    length, unit = left.dimension * left.dtype.itemsize // 8, A.size + abs(shift) * M.size

    def product(x: Array) -> Array:
        vector = np.ascontiguousarray(x).view(dtype)
        return np.asarray((left.apply(vector) - shift * right.apply(vector)) / unit).view(float)

    def solve(vector: Array) -> Array:
        if (size := np.abs(vector).max()) == 0:
            return vector.copy()
        system = LinearOperator((length, length), matvec=product, dtype=float)
        solution, failed = minres(system, (vector / size).view(float), rtol=1e-15)
        if failed:
            raise NoConvergence("The inner MINRES solve did not converge. Pass matrices, or OPinv or Minv.")
        return np.asarray((solution * (size / unit)).view(dtype))

    return solve
