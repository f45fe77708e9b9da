"""The terms of a SparsePauliOp, read without importing Qiskit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from quanteig._memory import require_memory
from quanteig._operators.base import check_shape
from quanteig._operators.pauli.bits import distinct, packed
from quanteig._types import Array, Floats, Interval

_POWERS_OF_MINUS_I = np.array([1, -1j, -1, 1j])
# The check for symmetry holds the transpose beside the matrix.
_COPIES = 2


@dataclass(frozen=True, eq=False)
class PauliSum:
    """centre · I + Σ weights[l] · Pₗ, with distinct strings Pₗ and real weights that are not zero.

    Pₗ has X on qubit q if only ``x[l, q]`` is set, Z if only ``z[l, q]`` is, and Y if both are. Terms
    are sorted by their X part, and then by the parity of their Ys. Those alike in both commute.
    """

    centre: float
    x: Array
    z: Array
    weights: Floats

    @classmethod
    def parts(cls, x: Array, z: Array, coefficients: Array) -> tuple["PauliSum", "PauliSum"]:
        """H and K for which these terms, which may repeat, sum to H + iK."""
        odd = np.count_nonzero(x & z, axis=1).astype(np.uint64)[:, None] % 2
        first, places = distinct(np.hstack([packed(z), odd, packed(x)]))
        x, z = x[first], z[first]
        identity = ~(x | z).any(axis=1)

        def part(values: Floats) -> "PauliSum":
            sums = np.asarray(np.bincount(places, values, len(first)), float)
            kept = (sums != 0) & ~identity
            return cls(float(sums[identity].sum()), x[kept], z[kept], sums[kept])

        return part(coefficients.real), part(coefficients.imag)

    @classmethod
    def of(cls, pauli: Any) -> "PauliSum":
        return cls.parts(pauli.paulis.x, pauli.paulis.z, pauli.coeffs)[0]

    @property
    def qubits(self) -> int:
        return int(self.x.shape[1])

    @property
    def labels(self) -> list[str]:
        """The strings as Qiskit writes them, with qubit 0 last."""
        letters = np.frombuffer(b"IXZY", np.uint8)[(self.x + 2 * self.z.view(np.uint8))[:, ::-1]]
        return [row.tobytes().decode() for row in letters]

    @cached_property
    def interval(self) -> Interval:
        """What a linear combination of these unitaries block-encodes. It holds every Gershgorin disc."""
        alpha = float(np.abs(self.weights).sum())
        return self.centre - alpha, self.centre + alpha

    @cached_property
    def factors(self) -> Array:
        """Row r of a term has one entry, in column r XOR x. It is this factor times (−1)^|r AND z|."""
        factors = self.weights * _POWERS_OF_MINUS_I[np.count_nonzero(self.x & self.z, axis=1) % 4]
        return np.asarray(factors if factors.imag.any() else factors.real.copy())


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
