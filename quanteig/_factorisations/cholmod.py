"""Supernodal Cholesky by CHOLMOD, if the ``cholmod`` extra is installed."""

import os
from functools import cache
from typing import Any

from scipy.sparse import csc_matrix, csr_array

from quanteig._factorisations.cost import sparse_solve_cost
from quanteig._factorisations.fill import Fill
from quanteig._factorisations.interface import Solver
from quanteig._memory import address_space

LEAST_FLOPS = 2e8
"""Below this, CHOLMOD does not repay its import and its slower solves."""
LEAST_ADDRESS_SPACE = 2**30
"""CHOLMOD brings its own BLAS and threads, which hang or end the process if they cannot be mapped."""
BYTES_PER_ENTRY = 32
"""A generous size for its factor, which it maps before them."""


@cache
def _library() -> Any:
    try:
        from sksparse import cholmod
    except ImportError:
        return None
    # scikit-sparse 0.5 has another interface.
    return cholmod if hasattr(cholmod, "analyze") else None


def is_available() -> bool:
    return os.environ.get("QUANTEIG_CHOLMOD") != "0" and _library() is not None


def cholmod_pays(fill: Fill) -> bool:
    """Whether CHOLMOD is worth using, allowed and installed."""
    if fill.flops <= LEAST_FLOPS:
        return False
    return address_space() > LEAST_ADDRESS_SPACE + BYTES_PER_ENTRY * fill.entries and is_available()


class Cholmod:
    """Factorises matrices of one pattern, which it analyses once."""

    def __init__(self, fill: Fill) -> None:
        self._fill = fill
        self._analysis: Any = None

    def cholesky(self, matrix: csr_array[Any]) -> Solver | None:
        """The factors, or ``None`` unless the matrix is positive definite."""
        library = _library()
        columns = csc_matrix((matrix.data.conj(), matrix.indices, matrix.indptr), shape=matrix.shape)
        try:
            if self._analysis is None:
                # The simplicial mode would accept negative pivots.
                self._analysis = library.analyze(columns, mode="supernodal")
            factor = self._analysis.cholesky(columns)
        except library.CholmodNotPositiveDefiniteError:
            return None
        except (library.CholmodOutOfMemoryError, library.CholmodTooLargeError) as error:
            raise MemoryError(f"CHOLMOD reports: {error}") from error
        return Solver(factor.solve_A, sparse_solve_cost(matrix.shape[0], self._fill.entries, matrix.dtype))
