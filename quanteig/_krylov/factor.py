"""Sparse factorisations of A − s, and a model of what they cost."""

import math
import threading
from concurrent.futures import Future
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, splu

from quanteig._memory import total_memory


def least_factor_cost(matrix: csr_array[Any]) -> float:
    """The modelled seconds of a factorisation that causes no fill."""
    return 5e-4 + 4e-7 * matrix.shape[0] + 4e-8 * matrix.nnz


def factor_cost(matrix: csr_array[Any]) -> float:
    """The modelled seconds of a factorisation, or infinity if it might not fit in memory.

    The envelope's width after Cuthill-McKee ordering stands for the size of a separator.
    """
    n = matrix.shape[0]
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    rank = np.empty_like(order)
    rank[order] = np.arange(n)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    if len(filled) == 0:
        return least_factor_cost(matrix)
    widths = (rank[filled] - np.minimum.reduceat(rank[matrix.indices], matrix.indptr[filled])).clip(0)
    width = math.sqrt(np.square(widths, dtype=float).sum() / n)
    entries = 2 * min(n * width, 8 * width**2 + 60 * n) + matrix.nnz
    if entries > 2**30 or entries * (matrix.dtype.itemsize + 4) > total_memory() / 4:
        return math.inf
    work = min(3e-10 * n * width**2, 6e-9 * n * width + 3e-9 * width**3)
    return least_factor_cost(matrix) + work * (3 if matrix.dtype.kind == "c" else 1)


def _interruptible_splu(matrix: csc_array[Any], **options: Any) -> SuperLU[Any]:
    """SuperLU does not look for Ctrl-C, so a long factorisation is awaited from outside."""
    if matrix.shape[0] < 4000:
        return splu(matrix, **options)
    outcome: Future[SuperLU[Any]] = Future()

    def work() -> None:
        try:
            outcome.set_result(splu(matrix, **options))
        except Exception as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=work, daemon=True)
    worker.start()
    while worker.is_alive():
        worker.join(0.1)
    return outcome.result()


def shifted(matrix: csr_array[Any], shift: float, unit: float) -> csc_array[Any]:
    """(A − shift) / unit."""
    return csc_array((matrix - shift * eye_array(matrix.shape[0], format="csr")) / unit)


def factor_any(matrix: csc_array[Any]) -> SuperLU[Any] | None:
    """An LU factorisation with partial pivoting, or ``None`` if the matrix is singular."""
    try:
        return _interruptible_splu(matrix)
    except RuntimeError:
        return None


def factor_definite(matrix: csc_array[Any]) -> SuperLU[Any] | None:
    """An LDLᴴ factorisation, or ``None`` unless its pivots prove the matrix positive definite."""
    try:
        factors = _interruptible_splu(
            matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return None
    symmetric = np.array_equal(factors.perm_r, factors.perm_c)
    return factors if symmetric and (factors.U.diagonal().real > 0).all() else None


def vectors_to_keep(factors: SuperLU[Any]) -> int:
    """Solves are dear, so Lanczos keeps its vectors for the state, in about the factors' own memory."""
    return max(16, max(factors.nnz, 2**23) // factors.shape[0])
