"""Check a matrix whose entries can be read, and find its Gershgorin interval."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from quanteig._input.operator import DENSE_LIMIT
from quanteig._memory import require_memory
from quanteig._types import Interval


def check_shape(shape: tuple[int, ...], name: str = "A") -> int:
    """The dimension of a square shape that a solver's few vectors have room for."""
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"{name} must be a square matrix, and its shape is {shape}.")
    if shape[0] == 0:
        raise ValueError(f"{name} is empty (0 x 0), so it has no eigenvalue.")
    n = int(shape[0])
    require_memory(
        7 * 8 * n, f"A problem of dimension {n}", "estimate_resources gives its quantum cost without running."
    )
    return n


def asymmetry_tolerance(dtype: Any) -> float:
    """The |A − Aᴴ|, relative to the largest entry, that passes for rounding in this type."""
    if np.dtype(dtype).kind in "fc" and np.finfo(dtype).eps > 1e-10:
        return min(64 * float(np.finfo(dtype).eps), 4e-3)
    return 1e-10


def _from_pauli(pauli: Any) -> Any:
    if pauli.coeffs.dtype == object:
        raise TypeError("The SparsePauliOp has unbound parameters. Call assign_parameters first.")
    n = check_shape((2**pauli.num_qubits,) * 2)
    diagonals = len(np.unique(pauli.paulis.x, axis=0))
    require_memory(24 * n * diagonals, "This SparsePauliOp as a sparse matrix", "Pass a LinearOperator.")
    # Qiskit's thread pool does not survive a fork.
    return pauli.to_matrix(sparse=True, force_serial=True)


def is_pauli_sum(A: Any) -> bool:
    """Whether A is Qiskit's ``SparsePauliOp``, found without importing Qiskit."""
    return all(hasattr(A, name) for name in ("paulis", "coeffs", "to_matrix"))


def _to_csr(A: Any, name: str) -> tuple[csr_array[Any], float]:
    """A double-precision CSR matrix, which may share the caller's arrays, and its tolerance."""
    if is_pauli_sum(A):
        A = _from_pauli(A)
    if not issparse(A):
        if np.ma.is_masked(A):
            raise ValueError(f"{name} has masked entries. Fill them first.")
        kind = type(A).__name__
        try:
            A = np.asarray(A)
        except ValueError:
            raise ValueError(f"{name} must be a square matrix, and its rows differ in length.") from None
        if A.dtype.kind not in "biufc":
            raise TypeError(
                f"{name} must be a sparse matrix, an array of numbers, a LinearOperator or a "
                f"SparsePauliOp, not {kind} with entries of type {A.dtype}."
            )
    check_shape(A.shape, name)
    tolerance, double = asymmetry_tolerance(A.dtype), np.dtype(complex if A.dtype.kind == "c" else float)
    if not issparse(A):
        require_memory(40 * int(np.count_nonzero(A)), f"{name} in sparse form", "Pass a LinearOperator.")
    # Convert the type first: duplicate entries of a narrow type could overflow when summed.
    matrix = csr_array(A if A.dtype == double or A.dtype.kind == "b" else A.astype(double), dtype=double)
    if matrix.dtype.kind == "c" and not matrix.data.imag.any():
        matrix = csr_array((matrix.data.real.copy(), matrix.indices, matrix.indptr), shape=matrix.shape)
    return matrix, tolerance


def _largest_entry(matrix: csr_array[Any], sizes: Any) -> tuple[int, int]:
    position = int(np.argmax(sizes))
    return int(np.searchsorted(matrix.indptr, position, side="right")) - 1, int(matrix.indices[position])


def _not_hermitian(matrix: csr_array[Any], i: int, j: int, name: str) -> ValueError:
    rows, columns = matrix.nonzero()
    if i == j:
        cause, remedy = f"its diagonal entry {name}[{i}, {i}] = {matrix[i, i]:.6g} is not real", ""
    else:
        cause, remedy = (
            f"{name}[{i}, {j}] = {matrix[i, j]:.12g} but {name}[{j}, {i}] = {matrix[j, i]:.12g}",
            "",
        )
        if (rows <= columns).all() or (rows >= columns).all():
            remedy = "Only one triangle is stored: add the conjugate transpose of its off-diagonal part. "
        elif matrix.dtype.kind == "c" and np.isclose(matrix[i, j], matrix[j, i], atol=0):
            remedy = "It looks complex symmetric: a .T may have been meant as .conj().T. "
    return ValueError(
        f"{name} is not Hermitian: {cause}. {remedy}Pass ({name} + {name}.conj().T) / 2 for its "
        "Hermitian part, or use scipy.sparse.linalg.eigs for a general matrix."
    )


def _repair(matrix: csr_array[Any], tolerance: float, name: str) -> csr_array[Any]:
    """A canonical, exactly Hermitian copy, or an error that names the entry at fault."""
    matrix = matrix.copy()
    matrix.check_format(full_check=True)
    matrix.sum_duplicates()
    finite = np.isfinite(matrix.data)
    if not finite.all():
        i, j = _largest_entry(matrix, ~finite)
        raise ValueError(f"{name}[{i}, {j}] is {matrix[i, j]}. Every entry must be finite.")
    mirror = matrix.T.tocsr()
    np.conjugate(mirror.data, out=mirror.data)
    if np.array_equal(matrix.indptr, mirror.indptr) and np.array_equal(matrix.indices, mirror.indices):
        # The usual case is an assembled matrix, with a symmetric pattern and unequal roundings.
        mean = matrix.data / 2 + mirror.data / 2
        if 2 * np.abs(matrix.data - mean).max(initial=0) <= tolerance * np.abs(mean).max(initial=0):
            matrix.data = mean
            return matrix
    half_skew: csr_array[Any] = csr_array(matrix / 2 - mirror / 2)
    if half_skew.nnz == 0:
        return matrix
    if 2 * abs(half_skew.data).max() > tolerance * abs(matrix.data).max():
        raise _not_hermitian(matrix, *_largest_entry(half_skew, abs(half_skew.data)), name)
    hermitian = csr_array(matrix / 2 + mirror / 2)
    hermitian.sum_duplicates()
    return hermitian


def gershgorin(matrix: csr_array[Any]) -> Interval:
    """The interval that the Gershgorin discs of a canonical Hermitian matrix cover."""
    n = matrix.shape[0]
    rows = np.repeat(np.arange(n), np.diff(matrix.indptr))
    radii = np.bincount(rows, np.where(rows == matrix.indices, 0, abs(matrix.data)), n)
    centres = matrix.diagonal().real
    with np.errstate(over="ignore"):
        return float((centres - radii).min()), float((centres + radii).max())


def read_matrix(A: Any, name: str = "A", noise: float = 0.0) -> tuple[csr_array[Any], Interval]:
    """A as canonical Hermitian CSR, and its Gershgorin interval. The caller's data is not changed."""
    matrix, tolerance = _to_csr(A, name)
    if matrix.shape[0] > DENSE_LIMIT:
        from quanteig._kernels.survey import survey

        # One compiled pass clears the usual case without a copy.
        if (bounds := survey(matrix)) is not None:
            return matrix, bounds
    matrix = _repair(matrix, max(tolerance, noise), name)
    return matrix, gershgorin(matrix)
