"""Counts of the gates that error correction makes expensive. Clifford gates are left out."""

from dataclasses import dataclass
from typing import Any

_CLIFFORDS = {"id", "x", "y", "z", "h", "s", "sdg", "sx", "sxdg", "cx", "cy", "cz", "swap", "iswap", "ecr"}
_IDLE = {"barrier", "delay", "global_phase"}


@dataclass(frozen=True)
class Gates:
    """The gates of a whole run at worst. No gate is in more than one count.

    Attributes
    ----------
    toffolis
        Toffoli gates, controlled swaps and ANDs. Erasing an AND takes a measurement and no Toffoli.
    t_gates
        T gates beside those that the Toffolis and the rotations are made of.
    rotations
        Rotations of one qubit by an arbitrary angle.
    logical_qubits
        The qubits of the widest circuit, with its scratch space.
    """

    toffolis: int
    t_gates: int
    rotations: int
    logical_qubits: int


@dataclass(frozen=True)
class Cost:
    """The gates of one part of a circuit. Costs add, and multiply by a number of repeats."""

    toffolis: int = 0
    t_gates: int = 0
    rotations: int = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.toffolis + other.toffolis, self.t_gates + other.t_gates, self.rotations + other.rotations
        )

    def __rmul__(self, repeats: int) -> "Cost":
        return Cost(repeats * self.toffolis, repeats * self.t_gates, repeats * self.rotations)


_NAMED = {
    **dict.fromkeys(_CLIFFORDS | _IDLE, Cost()),
    **dict.fromkeys(["ccx", "ccz", "cswap"], Cost(toffolis=1)),
    **dict.fromkeys(["t", "tdg"], Cost(t_gates=1)),
    **dict.fromkeys(["rx", "ry", "rz", "p"], Cost(rotations=1)),
    "u": Cost(rotations=3),
}


def cost_of(circuit: Any) -> Cost | None:
    """The cost of a caller's Qiskit circuit, or ``None`` if it has a gate with no definition."""
    total = Cost()
    for step in circuit.data:
        # A gate of the caller's own may have any name.
        cost = _NAMED.get(step.name) if step.is_standard_gate() or step.name in _IDLE else None
        if cost is None:
            definition = getattr(step.operation, "definition", None)
            if definition is None or (cost := cost_of(definition)) is None:
                return None
        total += cost
    return total
