"""Wrap a circuit as one named gate that is cheap to repeat."""

from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Gate


class Block(Gate):  # type: ignore[misc]
    """Copies share the definition and its inverse. ``to_gate`` would copy all nested gates each time."""

    def __init__(self, circuit: QuantumCircuit, name: str | None = None) -> None:
        super().__init__(name or circuit.name, circuit.num_qubits, [])
        self.definition = circuit
        self._inverse: list[Block] = []
        self._twice: list[Block] = []

    def __deepcopy__(self, memo: Any = None) -> "Block":
        twin = Block(self.definition, self.name)
        twin.label, twin._inverse, twin._twice = self.label, self._inverse, self._twice
        return twin

    def __eq__(self, other: object) -> bool:
        # The OpenQASM exporter compares each gate with the first of its name.
        twins = isinstance(other, Block) and other.definition is self.definition and other.name == self.name
        return twins or bool(super().__eq__(other))

    def inverse(self, annotated: bool = False) -> "Block":
        if not self._inverse:
            name = self.name.removesuffix("_dg") if self.name.endswith("_dg") else f"{self.name}_dg"
            self._inverse.append(Block(self.definition.inverse(), name))
            self._inverse[0]._inverse.append(self)
        return self._inverse[0]

    def twice(self) -> "Block":
        if not self._twice:
            circuit = QuantumCircuit(self.num_qubits)
            for _ in range(2):
                circuit.append(self, circuit.qubits, copy=False)
            name, _, count = self.name.partition("_times_")
            self._twice.append(Block(circuit, f"{name}_times_{2 * int(count or 1)}"))
        return self._twice[0]


def repeated(gate: Block, count: int) -> QuantumCircuit:
    """``count`` uses of the gate, nested by doubling, so that it takes the room of their logarithm."""
    circuit = QuantumCircuit(gate.num_qubits)
    for bit in range(count.bit_length()):
        if count >> bit & 1:
            circuit.append(gate, circuit.qubits, copy=False)
        gate = gate.twice()
    return circuit
