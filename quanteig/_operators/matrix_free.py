"""An operator that offers nothing but its products."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from quanteig._operators.asymmetry import asymmetry_tolerance
from quanteig._operators.base import Operator, check_shape
from quanteig._operators.csr import CSR
from quanteig._types import Array, Floats

# An operator with an inner iterative solve may be this far from Hermitian, relative to its norm.
_MOST_NOISE = 1e-6
_MOST_ENTRIES = 20_000_000
# Random vectors that test for symmetry and estimate the rows' sizes.
SAMPLES = 3


@dataclass(frozen=True, eq=False)
class MatrixFree(Operator):
    """``rows`` estimates the length of each row."""

    product: Callable[[Array], Array]
    rounding: float = 0.0
    rows: Floats | None = None
    seconds: float | None = None

    @cached_property
    def size(self) -> float:
        return 1.0 if self.rows is None else float(self.rows.max()) or 1.0

    @property
    def noise(self) -> float:
        return self.rounding

    @property
    def cost(self) -> float:
        # The caller's product may cost anything. It is taken for a sparse one with 20 entries a row.
        return 1e-5 + 2e-9 * self.space.vector_bytes if self.seconds is None else self.seconds

    def apply(self, vector: Array) -> Array:
        return self.product(vector)

    def row_sizes(self, weights: Floats | None = None) -> Floats:
        assert self.rows is not None
        return self.rows if weights is None else self.rows * weights

    def as_complex(self) -> "MatrixFree":
        real = self.product
        return replace(self, dtype=np.dtype(complex), product=lambda x: real(x.real) + 1j * real(x.imag))

    def toarray(self) -> Array:
        self.require_room_for_array()
        return self.apply_rows(np.eye(self.dimension, dtype=self.dtype)).T

    def with_entries(self) -> Operator:
        n, entries = self.dimension, 0
        unit, indices, values = np.zeros(n, self.dtype), [], []
        for j in range(n):
            unit[j] = 1
            column = self.apply(unit)
            unit[j] = 0
            indices.append(np.flatnonzero(column))
            values.append(column[indices[-1]])
            if (entries := entries + len(values[-1])) > _MOST_ENTRIES:
                return self
        pointers = np.cumsum([0, *map(len, values)])
        transposed = csr_array((np.concatenate(values), np.concatenate(indices), pointers), shape=(n, n))
        matrix = csr_array(transposed.conj() / 2 + transposed.T / 2)
        matrix.sum_duplicates()
        return CSR.of(matrix)


def is_matrix_free(A: Any) -> bool:
    return isinstance(A, LinearOperator) or (hasattr(A, "matvec") and hasattr(A, "shape"))


def _finite(vector: Array, name: str) -> Array:
    if not np.isfinite(vector).all():
        raise ValueError(f"{name} @ x is not finite for a finite x. Check the operator's matvec.")
    return vector


def wrap_operator(A: Any, rng: np.random.Generator, name: str = "A") -> MatrixFree:
    """A, made safe against a matvec that reuses its input or output. This takes one product."""
    n, matvec = check_shape(tuple(A.shape), name), A.matvec
    stated = np.dtype(getattr(A, "dtype", None))
    declared = complex if stated.kind == "c" else float
    # The declared type may be wrong, so ask the operator itself.
    trial, narrow = rng.standard_normal(n), None
    try:
        sample = matvec(trial.astype(declared))
    except TypeError:
        # Single-precision factors refuse a double-precision vector.
        if (narrow := stated) not in (np.float32, np.complex64):
            raise
        sample = matvec(trial.astype(narrow))
    sample = _finite(np.asarray(sample), name)
    if sample.size != n:
        raise ValueError(f"{name} @ x has shape {sample.shape}, and it must have {n} entries.")
    dtype = np.result_type(declared, complex if sample.dtype.kind == "c" else float)

    def product(vector: Array) -> Array:
        return np.array(matvec(np.array(vector, narrow)), dtype).reshape(n)

    single = asymmetry_tolerance(sample.dtype) > asymmetry_tolerance(float)
    return MatrixFree(n, dtype, product, float(np.finfo(sample.dtype).eps) if single else 0.0)


def sampled(operator: MatrixFree, rng: np.random.Generator, name: str) -> tuple[MatrixFree, float]:
    """The operator with its rows' sizes, and ‖A − Aᴴ‖ / ‖A‖ in the Frobenius norm, from random vectors."""
    space = operator.space
    probes: list[Any] = [space.gaussian(rng) for _ in range(SAMPLES)]
    images: list[Any] = [_finite(operator.apply(probe), name) for probe in probes]
    size = max(float(np.abs(image).max()) for image in images) or 1.0
    for image in images:
        image /= size
    rows = np.sqrt(sum(abs(image) ** 2 for image in images) / SAMPLES)
    skew = max(
        abs(space.dot(probes[i], images[j]) - space.dot(images[i], probes[j]))
        for i, j in combinations(range(SAMPLES), 2)
    )
    return replace(operator, rows=size * rows), skew / (space.norm(images[0]) or 1.0)


def checked(operator: MatrixFree, rng: np.random.Generator, name: str = "A") -> MatrixFree:
    """The operator with its rows' sizes and its noise, if ⟨x, Ay⟩ and ⟨Ax, y⟩ agree."""
    operator, asymmetry = sampled(operator, rng, name)
    if asymmetry <= max(1e-13, 32 * operator.noise):
        return operator
    # More than rounding, so it may all sit in one entry, which the Frobenius ratio dilutes by √N.
    noise = 4 * asymmetry * math.sqrt(operator.dimension)
    if noise > _MOST_NOISE:
        raise ValueError(
            f"{name} is not Hermitian: <x, {name}y> and <{name}x, y> differ by a relative {asymmetry:.2g} "
            f"for random x and y. Pass ({name} + {name}.H) / 2, or use scipy.sparse.linalg.eigs."
        )
    return replace(operator, rounding=noise)
