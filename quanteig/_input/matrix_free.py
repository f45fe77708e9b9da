"""Check an operator that offers nothing but its products."""

import math
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from quanteig._input.matrix import asymmetry_tolerance, check_shape
from quanteig._input.operator import Operator
from quanteig._types import Array

# An operator with an inner iterative solve may be this far from Hermitian, relative to its norm.
_MOST_NOISE = 1e-6
_MOST_ENTRIES = 20_000_000


def is_matrix_free(A: Any) -> bool:
    return isinstance(A, LinearOperator) or (hasattr(A, "matvec") and hasattr(A, "shape"))


def _finite(vector: Array, name: str) -> Array:
    if not np.isfinite(vector).all():
        raise ValueError(f"{name} @ x is not finite for a finite x. Check the operator's matvec.")
    return vector


def wrap_operator(A: Any, rng: np.random.Generator, name: str = "A") -> Operator:
    """A as an `Operator` that is safe against a matvec that reuses its input or output."""
    n = check_shape(tuple(A.shape), name)
    linear = aslinearoperator(A)
    declared = complex if np.dtype(linear.dtype).kind == "c" else float
    # The declared type may be wrong, so ask the operator itself.
    trial, narrow = rng.standard_normal(n), None
    try:
        sample = linear.matvec(trial.astype(declared))
    except TypeError:
        # Single-precision factors refuse a double-precision vector.
        if (narrow := linear.dtype) not in (np.float32, np.complex64):
            raise
        sample = linear.matvec(trial.astype(narrow))
    sample = _finite(np.asarray(sample), name)
    dtype = np.result_type(declared, complex if sample.dtype.kind == "c" else float)

    def product(vector: Array) -> Array:
        return np.array(linear.matvec(np.array(vector, narrow)), dtype=dtype).reshape(n)

    single = asymmetry_tolerance(sample.dtype) > asymmetry_tolerance(float)
    operator = Operator(product, n, dtype, noise=float(np.finfo(sample.dtype).eps) if single else 0.0)
    operator.matvecs = 1
    return operator


def check_hermitian(operator: Operator, rng: np.random.Generator, name: str = "A") -> tuple[float, float]:
    """Compare ⟨x, Ay⟩ with ⟨Ax, y⟩. Return the size of A's entries and its products' relative noise."""
    probes: list[Any] = [operator.gaussian(rng) for _ in range(3)]
    images: list[Any] = [_finite(operator.apply(probe), name) for probe in probes]
    size = max(float(np.abs(image).max()) for image in images)
    if size == 0:
        return 1.0, 0.0
    for image in images:
        image /= size
    # For Gaussian probes this estimates ‖A − Aᴴ‖ / ‖A‖ in the Frobenius norm.
    asymmetry = max(
        abs(np.vdot(probes[i], images[j]) - np.vdot(images[i], probes[j]))
        for i, j in combinations(range(3), 2)
    ) / np.linalg.norm(images[0])
    if asymmetry <= max(1e-13, 32 * operator.noise):
        return size, operator.noise
    # More than rounding, so it may all sit in one entry, which the Frobenius ratio dilutes by √N.
    noise = 4 * float(asymmetry) * math.sqrt(operator.dimension)
    if noise > _MOST_NOISE:
        raise ValueError(
            f"{name} is not Hermitian: <x, {name}y> and <{name}x, y> differ by a relative {asymmetry:.2g} "
            f"for random x and y. Pass ({name} + {name}.H) / 2, or use scipy.sparse.linalg.eigs."
        )
    return size, noise


def probe_columns(operator: Operator) -> csr_array[Any] | None:
    """The matrix behind an operator, from N products, or ``None`` if it has too many entries."""
    n, entries = operator.dimension, 0
    unit, indices, values = np.zeros(n, operator.dtype), [], []
    for j in range(n):
        unit[j] = 1
        column = operator.apply(unit)
        unit[j] = 0
        indices.append(np.flatnonzero(column))
        values.append(column[indices[-1]])
        if (entries := entries + len(values[-1])) > _MOST_ENTRIES:
            return None
    pointers = np.cumsum([0, *map(len, values)])
    transposed = csr_array((np.concatenate(values), np.concatenate(indices), pointers), shape=(n, n))
    return csr_array(transposed.conj() / 2 + transposed.T / 2)
