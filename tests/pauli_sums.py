"""Pauli sums for the tests of gates."""

import numpy as np
from qiskit.quantum_info import PauliList, SparsePauliOp


def ring(n, anisotropy=1.0):
    bonds = [(2 * p, [i, (i + 1) % n], anisotropy if p == "Z" else 1.0) for i in range(n) for p in "XYZ"]
    return SparsePauliOp.from_sparse_list(bonds, n)


def random_sum(qubits, count, equal=False):
    """``count`` distinct terms, none of them the identity, with weights of both signs."""
    rng = np.random.default_rng(count)
    bits = np.unique(rng.random((4 * count + 8, 2 * qubits)) < 0.5, axis=0)
    bits = rng.permutation(bits[bits.any(axis=1)])[:count]
    weights = rng.normal(size=count)
    strings = PauliList.from_symplectic(bits[:, :qubits], bits[:, qubits:])
    return SparsePauliOp(strings, np.sign(weights) if equal else weights)
