"""Recognise the kind of matrix that the caller passed, and check it."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse

from quanteig._operators.asymmetry import asymmetry_tolerance
from quanteig._operators.base import Operator, check_shape
from quanteig._operators.csr import read_sparse
from quanteig._operators.dense import read_dense
from quanteig._operators.matrix_free import SAMPLES, checked, is_matrix_free, wrap_operator
from quanteig._operators.pauli import is_pauli_sum, pauli_matrix
from quanteig._types import Array


class Reading(NamedTuple):
    """A checked operator, and the products that checking it took."""

    operator: Operator
    products: int = 0


def as_array(A: Any, name: str) -> Array:
    if np.ma.is_masked(A):
        raise ValueError(f"{name} has masked entries. Fill them first.")
    try:
        array = np.asarray(A)
    except ValueError:
        raise ValueError(f"{name} must be a square matrix, and its rows differ in length.") from None
    if array.dtype.kind not in "biufc":
        raise TypeError(
            f"{name} must be a sparse matrix, an array of numbers, a LinearOperator or a "
            f"SparsePauliOp, not {type(A).__name__} with entries of type {array.dtype}."
        )
    return array


def read_operator(A: Any, rng: np.random.Generator, name: str = "A", column_limit: int = 0) -> Reading:
    """A matrix-free operator has its columns read if its dimension is at most ``column_limit``."""
    if is_matrix_free(A):
        operator = wrap_operator(A, rng, name)
        if operator.dimension > column_limit:
            return Reading(checked(operator, rng, name), 1 + SAMPLES)
        tolerance = max(asymmetry_tolerance(float), 64 * operator.noise)
        return Reading(read_dense(operator.toarray(), name, tolerance), 1 + operator.dimension)
    if is_pauli_sum(A):
        A = pauli_matrix(A)
    if not issparse(A):
        A = as_array(A, name)
    check_shape(A.shape, name)
    return Reading((read_sparse if issparse(A) else read_dense)(A, name, asymmetry_tolerance(A.dtype)))
