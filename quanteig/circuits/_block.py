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

    def __deepcopy__(self, memo: Any = None) -> "Block":
        twin = Block(self.definition, self.name)
        twin.label, twin._inverse = self.label, self._inverse
        return twin

    def inverse(self, annotated: bool = False) -> "Block":
        if not self._inverse:
            name = self.name.removesuffix("_dg") if self.name.endswith("_dg") else f"{self.name}_dg"
            self._inverse.append(Block(self.definition.inverse(), name))
        return self._inverse[0]
