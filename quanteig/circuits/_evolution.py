"""Controlled time evolution, exact or by a product formula. Neither uses the eigenvectors of A."""

import math
import sys
from functools import cached_property
from typing import Any

import numpy as np
from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Gate
from qiskit.circuit.library import PauliEvolutionGate, UnitaryGate
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import SuzukiTrotter
from scipy.linalg import block_diag, expm

from quanteig._arguments import generator, positive_integer, real_number
from quanteig._memory import require_memory
from quanteig._operators.read import read_operator
from quanteig._task import qubits_for
from quanteig._types import Array


def dense_hermitian(A: Any) -> Array:
    """Any input that `eigsh_min` takes, as a checked dense array."""
    operator = read_operator(A, generator(0), "A", sys.maxsize).operator
    n = operator.dimension
    require_memory(1024 * n * n, f"A circuit for a {n} x {n} matrix", "Use a smaller matrix.")
    return np.array(operator.toarray())


def _commutator(left: SparsePauliOp, right: SparsePauliOp) -> SparsePauliOp:
    return (left @ right - right @ left).simplify(atol=0, rtol=0)


def _unitary_gate(matrix: Array, label: str) -> Gate:
    # Squaring many times loses unitarity, and one Newton-Schulz step restores it.
    return UnitaryGate(matrix @ (3 * np.eye(len(matrix)) - matrix.conj().T @ matrix) / 2, label=label)


class _ProductFormula(Gate):  # type: ignore[misc]
    """The formula's own gates. A bare PauliEvolutionGate would simulate as the exact evolution."""

    def __init__(self, terms: SparsePauliOp, time: float, reps: int, label: str) -> None:
        super().__init__("product_formula", terms.num_qubits, [], label)
        self._terms, self._time, self._reps = terms, time, reps

    def _define(self) -> None:
        formula = SuzukiTrotter(order=2, reps=self._reps, preserve_order=True)
        self.definition = formula.synthesize(PauliEvolutionGate(self._terms, self._time))

    def inverse(self, annotated: bool = False) -> "_ProductFormula":
        # A symmetric formula is undone by running it backwards in time.
        return _ProductFormula(self._terms, -self._time, self._reps, f"{self.label}†")


class Evolution:
    """Controlled powers of U = exp(i G). The Hermitian G is padded with zeros to a power of two."""

    def __init__(self, matrix: Array) -> None:
        self.qubits = qubits_for(len(matrix))
        self._generator = np.pad(matrix, (0, 2**self.qubits - len(matrix)))

    @cached_property
    def _terms(self) -> SparsePauliOp:
        return SparsePauliOp.from_operator(self._generator, atol=1e-15, rtol=1e-15)

    def steps_for(self, error: float) -> int:
        """Steps of the second-order formula for which it equals exp(i G′) with ‖G′ − G‖ ≤ ``error``.

        One step of length δ errs by at most C δ³, with the commutator bound C of Childs et al.
        (arXiv:1912.08854). While δ Σ|coefficients| ≤ 1/2, taking the logarithm at most doubles that.
        """
        terms, bound = self._terms, 0.0
        for j in range(len(terms) - 1):
            term, rest = terms[j], terms[j + 1 :]
            inner = _commutator(rest, term)
            bound += abs(_commutator(rest, inner).coeffs).sum() / 12
            bound += abs(_commutator(term, inner).coeffs).sum() / 24
        if bound == 0:
            return 1
        return math.ceil(max(2 * abs(terms.coeffs).sum(), math.sqrt(2 * bound / error)))

    def gate(self, power: int, steps: int | None, fuse: bool = False) -> Gate:
        """Controlled U^power, with the control last. ``steps`` is per unit of power; ``None`` is exact.

        ``fuse`` multiplies a product formula's gates into one matrix, which simulates far faster.
        """
        label = f"c-U^{power}"
        if steps is None:
            return _unitary_gate(
                block_diag(np.eye(2**self.qubits), expm(1j * power * self._generator)), label
            )
        # |1⟩⟨1| ⊗ P is the sum of two commuting terms. Kept adjacent, they cancel when the control is 0.
        pairs = [
            (control + pauli, sign * weight.real / 2)
            for pauli, weight in self._terms.to_list()
            for control, sign in (("I", 1), ("Z", -1))
        ]
        terms = SparsePauliOp.from_list(pairs, num_qubits=self.qubits + 1)
        if not fuse:
            return _ProductFormula(terms, -power, steps * power, label)
        step = Operator(_ProductFormula(terms, -1 / steps, 1, label)).data
        return _unitary_gate(np.linalg.matrix_power(step, steps * power), label)


def checked_steps(steps: int | None) -> int | None:
    return None if steps is None else positive_integer(steps, "steps")


def controlled_evolution(A: Any, time: float, *, steps: int | None = None) -> QuantumCircuit:
    """Apply exp(i A time) to the system register when the control, the last qubit, is 1.

    With ``steps``, it is a second-order product formula over the Pauli terms of A. Without, it is
    the exact unitary from ``expm``, which stands in for the paper's oracle.
    """
    evolution = Evolution(dense_hermitian(A) * real_number(time, "time"))
    circuit = QuantumCircuit(QuantumRegister(evolution.qubits, "system"), QuantumRegister(1, "control"))
    circuit.name = "evolution"
    circuit.append(evolution.gate(1, checked_steps(steps)), circuit.qubits)
    return circuit
