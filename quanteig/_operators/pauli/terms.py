"""The terms of a SparsePauliOp, read without importing Qiskit."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from quanteig._memory import require_memory
from quanteig._operators.base import check_shape
from quanteig._types import Floats, Interval

_POWERS_OF_MINUS_I = np.array([1, -1j, -1, 1j])
# The check for symmetry holds the transpose beside the matrix.
_COPIES = 2


class PauliSum(NamedTuple):
    """centre · I + Σ weights[l] · labels[l], for a Hermitian operator."""

    qubits: int
    centre: float
    labels: list[str]
    weights: Floats

    @classmethod
    def of(cls, pauli: Any) -> "PauliSum":
        terms: dict[str, float] = {}
        for label, weight in pauli.to_list():
            terms[label] = terms.get(label, 0.0) + weight.real
        centre = terms.pop("I" * pauli.num_qubits, 0.0)
        labels = [label for label, weight in terms.items() if weight]
        return cls(pauli.num_qubits, centre, labels, np.array([terms[label] for label in labels]))

    @property
    def interval(self) -> Interval:
        """What a linear combination of these unitaries block-encodes."""
        alpha = float(np.abs(self.weights).sum())
        return self.centre - alpha, self.centre + alpha


def is_pauli_sum(A: Any) -> bool:
    """Whether A is Qiskit's ``SparsePauliOp``."""
    return all(hasattr(A, name) for name in ("paulis", "coeffs", "to_matrix"))


def pauli_matrix(pauli: Any) -> csr_array[Any]:
    """The sum as a sparse matrix. Qiskit's own conversion aborts the process if memory runs out."""
    if pauli.coeffs.dtype == object:
        raise TypeError("The SparsePauliOp has unbound parameters. Call assign_parameters first.")
    n = check_shape((2**pauli.num_qubits,) * 2)
    strings, bits = pauli.paulis, 1 << np.arange(pauli.num_qubits, dtype=np.int64)
    # Row r of a string has one entry, in column r XOR x. It is (−i)^(number of Ys) · (−1)^|r AND z|.
    x, z = strings.x @ bits, strings.z @ bits
    weights = pauli.coeffs * _POWERS_OF_MINUS_I[(np.bitwise_count(x & z) + strings.phase) % 4]
    weights = weights if weights.imag.any() else weights.real
    flips = np.unique(x)
    index = np.dtype(np.int32 if n * len(flips) < 2**31 else np.int64)
    size = _COPIES * n * len(flips) * (weights.itemsize + index.itemsize)
    require_memory(size, "This SparsePauliOp as a sparse matrix", "Pass a LinearOperator.")

    rows, data = np.arange(n, dtype=index), np.empty((n, len(flips)), weights.dtype)
    for place, flip in enumerate(flips):
        entries, terms = np.zeros(n, weights.dtype), x == flip
        for weight, signs in zip(weights[terms], z[terms].tolist(), strict=True):
            entries += np.array([weight, -weight]).take(np.bitwise_count(rows & signs) & 1)
        data[:, place] = entries
    columns = rows[:, None] ^ flips.astype(index)
    starts = len(flips) * np.arange(n + 1, dtype=index)
    matrix: csr_array[Any] = csr_array((data.ravel(), columns.ravel(), starts), shape=(n, n))
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix
