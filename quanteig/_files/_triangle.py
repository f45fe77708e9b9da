"""Matrices of which a file lists only one triangle."""

from typing import Any

import numpy as np
from scipy import sparse

from ._matrix import Matrix


def is_triangular(matrix: Any) -> bool:
    """Tell whether there are nonzero entries on exactly one side of the diagonal."""
    rows, columns = matrix.nonzero()
    return bool(np.any(rows < columns) != np.any(rows > columns))


def is_one_sided(matrix: Any) -> bool:
    """Tell whether there are entries off the diagonal, and the mirror image of each is zero."""
    pattern = sparse.csr_array(matrix != 0)
    diagonal = np.count_nonzero(pattern.diagonal())
    return bool(pattern.count_nonzero() > diagonal == pattern.multiply(pattern.T).count_nonzero())


def mirror(matrix: Any) -> Matrix:
    """Complete a Hermitian matrix from one triangle. One that is complete is returned as it is."""
    result: Matrix = matrix
    if is_one_sided(matrix):
        matrix = matrix.astype(np.result_type(matrix.dtype, float))
        diagonal: Any = sparse.diags_array if sparse.issparse(matrix) else np.diag
        result = matrix + (matrix - diagonal(matrix.diagonal())).conj().T
    return result
