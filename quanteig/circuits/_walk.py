"""Block encodings ⟨0| T† S T |0⟩ = (A − c) / α with a Hermitian unitary S, from rows or Pauli terms.

Qubits come in the order system, work, signal. `turn` is exp(iφ X ⊗ S), with X on the signal qubit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import DiagonalGate

from quanteig._operators.pauli.terms import PauliSum
from quanteig._task import qubits_for
from quanteig._types import Array, Interval


def _load_rows(circuit: QuantumCircuit, rows: Array, controls: Sequence[int], targets: Sequence[int]) -> None:
    """|j⟩|0⟩ ↦ |j⟩ Σₖ rows[j, k] |k⟩ for unit rows, by a tree of multiplexed rotations."""
    sizes = rows if np.isrealobj(rows) else np.abs(rows)
    for level in range(1, len(targets) + 1):
        blocks = sizes.reshape(len(rows), 2 ** (level - 1), 2, -1)
        # The last level carries the signs of real rows.
        halves = blocks[..., 0] if level == len(targets) else np.linalg.norm(blocks, axis=-1)
        angles = np.arctan2(halves[..., 1], halves[..., 0])
        # Between SX and its inverse, a diagonal gate is a multiplexed RY.
        circuit.sx(targets[-level])
        phases = np.exp(1j * angles[..., None] * [-1, 1]).ravel()
        circuit.append(DiagonalGate(phases.tolist()), [*targets[-level:], *controls])
        circuit.sxdg(targets[-level])
    if not np.isrealobj(rows):
        circuit.append(DiagonalGate(np.exp(1j * np.angle(rows)).ravel().tolist()), [*targets, *controls])


class RowWalk:
    """T reads row j of B = (A − c)/α into the work register: a column k, and a top qubit for its sector.

    In sector 1, T puts √Bⱼₖ on column k and S swaps j with k. Sector 0 takes the rest of the row's
    weight. There S is Z on the lowest qubit, whose two amplitudes differ so as to give Bⱼⱼ. So S
    does not depend on the matrix, and a step reads a row twice: in T and in T†.
    """

    def __init__(self, matrix: Array, walk: Interval) -> None:
        self.system = n = qubits_for(len(matrix))
        self.work = n + 1
        B = (matrix - sum(walk) / 2 * np.eye(len(matrix))) / ((walk[1] - walk[0]) / 2)
        B = np.pad(B, (0, 2**n - len(matrix)))
        diagonal = B.diagonal().real.copy()
        np.fill_diagonal(B, 0)
        # The upper triangle carries the whole phase.
        roots = np.sqrt(np.abs(B)) * np.where(np.triu(B) != 0, np.sign(B).conj(), 1)
        rest, spare = 1 - np.abs(B).sum(axis=1), np.zeros(B.shape)
        spare[:, :2] = np.sqrt(np.maximum(np.column_stack([rest + diagonal, rest - diagonal]) / 2, 0))
        self.load = QuantumCircuit(2 * n + 1, name="T")
        _load_rows(self.load, np.hstack([spare, roots]), range(n), range(n, 2 * n + 1))

    def turn(self, circuit: QuantumCircuit, phase: float) -> None:
        n, sector, signal = self.system, 2 * self.system, 2 * self.system + 1

        def controlled_s() -> None:
            for bit in range(n):
                circuit.mcx([signal, sector, bit], n + bit)
            circuit.cz(signal, n)
            circuit.ccz(signal, sector, n)

        # A swap is three CNOTs, and only the middle one needs the controls.
        circuit.cx(range(n, 2 * n), range(n))
        controlled_s()
        circuit.rx(-2 * phase, signal)
        controlled_s()
        circuit.cx(range(n, 2 * n), range(n))


class PauliWalk:
    """A linear combination of unitaries: T loads √(|weight|/α) on each term, and S selects its Pauli."""

    def __init__(self, terms: PauliSum) -> None:
        self.system, self.work = terms.qubits, qubits_for(len(terms.weights))
        shares = np.zeros(2**self.work)
        shares[: len(terms.weights)] = np.abs(terms.weights) / np.abs(terms.weights).sum()
        self._terms: list[tuple[str, Any]] = list(zip(terms.labels, np.sign(terms.weights), strict=True))
        self.load = QuantumCircuit(self.system + self.work, name="T")
        _load_rows(self.load, np.sqrt(shares)[None], [], range(self.system, self.system + self.work))

    def turn(self, circuit: QuantumCircuit, phase: float) -> None:
        signal, gates = self.system + self.work, {"X": circuit.cx, "Y": circuit.cy, "Z": circuit.cz}
        for index, (label, sign) in enumerate(self._terms):
            letters = [
                (gates[letter], qubit) for qubit, letter in enumerate(reversed(label)) if letter != "I"
            ]
            diagonal = np.ones((2**self.work, 2), complex)
            diagonal[index] = np.exp(1j * phase * sign * np.array([1, -1]))
            for gate, qubit in letters:
                gate(signal, qubit)
            circuit.h(signal)
            circuit.append(DiagonalGate(diagonal.ravel().tolist()), [signal, *range(self.system, signal)])
            circuit.h(signal)
            for gate, qubit in letters:
                gate(signal, qubit)
