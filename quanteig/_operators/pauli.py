"""The terms of a SparsePauliOp, read without importing Qiskit."""

from typing import Any, NamedTuple

import numpy as np

from quanteig._memory import require_memory
from quanteig._operators.base import check_shape
from quanteig._types import Floats, Interval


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


def pauli_matrix(pauli: Any) -> Any:
    """The sum as a sparse matrix."""
    if pauli.coeffs.dtype == object:
        raise TypeError("The SparsePauliOp has unbound parameters. Call assign_parameters first.")
    n = check_shape((2**pauli.num_qubits,) * 2)
    diagonals = len(np.unique(pauli.paulis.x, axis=0))
    require_memory(24 * n * diagonals, "This SparsePauliOp as a sparse matrix", "Pass a LinearOperator.")
    # Qiskit's thread pool does not survive a fork.
    return pauli.to_matrix(sparse=True, force_serial=True)
