"""Decide whether a matrix that is not exactly Hermitian is meant to be."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quanteig._types import Array


def asymmetry_tolerance(dtype: Any) -> float:
    """The |A − Aᴴ|, relative to the largest entry, that passes for rounding in this type."""
    if np.dtype(dtype).kind in "fc" and np.finfo(dtype).eps > 1e-10:
        return min(64 * float(np.finfo(dtype).eps), 4e-3)
    return 1e-10


def not_finite(value: Any, i: int, j: int, name: str) -> ValueError:
    return ValueError(f"{name}[{i}, {j}] is {value}. Every entry must be finite.")


def not_hermitian(matrix: csr_array[Any] | Array, i: int, j: int, name: str) -> ValueError:
    rows, columns = matrix.nonzero()
    remedy = ""
    if i == j:
        cause = f"its diagonal entry {name}[{i}, {i}] = {matrix[i, i]:.6g} is not real"
    else:
        cause = f"{name}[{i}, {j}] = {matrix[i, j]:.12g} but {name}[{j}, {i}] = {matrix[j, i]:.12g}"
        if (rows <= columns).all() or (rows >= columns).all():
            remedy = "Only one triangle is stored: add the conjugate transpose of its off-diagonal part. "
        elif matrix.dtype.kind == "c" and np.isclose(matrix[i, j], matrix[j, i], atol=0):
            remedy = "It looks complex symmetric: a .T may have been meant as .conj().T. "
    return ValueError(
        f"{name} is not Hermitian: {cause}. {remedy}Pass ({name} + {name}.conj().T) / 2 for its "
        "Hermitian part, or use scipy.sparse.linalg.eigs for a general matrix."
    )
