"""The terms of a SparsePauliOp, read without importing Qiskit."""

from typing import Any, NamedTuple

import numpy as np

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
