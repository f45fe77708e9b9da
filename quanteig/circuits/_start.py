"""The start state."""

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit.library import UniformSuperpositionGate, UnitaryGate

from quanteig._arguments import positive_integer
from quanteig._task import qubits_for
from quanteig._types import Array


def entangled_start(dimension: int) -> QuantumCircuit:
    """Prepare Σⱼ |j⟩|j⟩ / √N for j < N, which has weight 1/N on every eigenvector and none on padding.

    Examples
    --------
    >>> from qiskit.quantum_info import Statevector
    >>> Statevector(entangled_start(3)).probabilities([0, 1]).round(3)
    array([0.333, 0.333, 0.333, 0.   ])
    """
    dimension = positive_integer(dimension, "dimension")
    n = qubits_for(dimension)
    system, partner = QuantumRegister(n, "system"), QuantumRegister(n, "partner")
    circuit = QuantumCircuit(system, partner, name="start")
    if dimension == 2**n:
        circuit.h(system)
    elif dimension > 1:
        # The gate itself does not survive QPY, so its definition goes in.
        circuit.compose(UniformSuperpositionGate(dimension, n).definition.decompose(), system, inplace=True)
    circuit.cx(system, partner)
    return circuit


def unitary_with_first_column(vector: Array, size: int) -> Array:
    """A Householder reflection, times a phase, that sends |0⟩ to the unit ``vector`` padded with zeros."""
    phase = np.exp(1j * np.angle(vector[0]))
    normal = np.zeros(size, complex)
    normal[: len(vector)] = vector / phase
    normal[0] += 1
    return np.asarray(phase * (np.outer(normal, normal.conj()) / normal[0].real - np.eye(size)))


def start_circuit(dimension: int, v0: Array | None) -> QuantumCircuit:
    """The entangled start, or the unit guiding state ``v0``, which needs no partner."""
    if v0 is None:
        return entangled_start(dimension)
    system = QuantumRegister(qubits_for(dimension), "system")
    circuit = QuantumCircuit(system, name="start")
    circuit.append(UnitaryGate(unitary_with_first_column(v0, 2**system.size), label="v0"), system)
    return circuit
